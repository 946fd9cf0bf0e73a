import type { Peer } from '../../../src/bus/index.js';
import { MediaStreamError, tp } from '../../../src/spec/index.js';
import { log } from '../../../src/util/log.js';
import type { Driver, MediaCall } from '../../media/media-call.js';
import { Children } from '../children.js';
import { tell } from '../replies.js';
import { StreamHandlerDriver, type Announced } from './stream-driver.js';

const MAX_SESSIONS = 16;
const MAX_STREAMS = 16;

/** The streaming side of a StreamedMedia channel with MediaSignalling, and of its SessionHandlers. */
export class StreamedMediaDriver implements Driver {
  readonly #peer: Peer;
  readonly #call: MediaCall;
  readonly #streamed: boolean;
  readonly #sessions = new Children(MAX_SESSIONS, (path, type: string) => this.#followSession(path, type));
  readonly #streams = new Children(
    MAX_STREAMS,
    (path, announced: Announced): StreamHandlerDriver =>
      new StreamHandlerDriver(this.#peer, path, announced, this.#call, () => this.#streams.remove([path])),
  );

  constructor(peer: Peer, call: MediaCall, streamed: boolean) {
    this.#peer = peer;
    this.#call = call;
    this.#streamed = streamed;
  }

  async start(): Promise<void> {
    const { channel } = this.#call;
    if (!this.#streamed) {
      // It may have closed before anyone listened, and nothing else would find that out.
      await this.#peer.proxy(channel, tp.Channel).get('ChannelType');
      return;
    }

    this.#peer
      .proxy(channel, tp.StreamedMedia)
      .on('StreamDirectionChanged', (id, direction) =>
        this.#streams.all.find((stream) => stream.id === id)?.setDirection(direction),
      );
    const signalling = this.#peer.proxy(channel, tp.MediaSignalling);
    signalling.on('NewSessionHandler', (path, type) => this.#sessions.add([path], type));
    for (const [path, type] of await signalling.call('GetSessionHandlers')) this.#sessions.add([path], type);
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    await Promise.all(this.#streams.all.map((stream) => stream.setCodecs(codecs)));
  }

  restartIce(): void {
    log.media.warn('a StreamedMedia channel has no way to signal an ICE restart');
  }

  stopMedia(): void {
    this.#sessions.close();
    this.#streams.close();
  }

  #followSession(path: string, type: string): { close(): void } {
    const session = this.#peer.proxy(path, tp.SessionHandler);
    if (type === 'rtp') {
      session.on('NewStreamHandler', (stream, id, mediaType, direction) =>
        this.#streams.add([stream], { id, mediaType, direction }),
      );
      tell(session.call('Ready'));
    } else {
      const message = `sessions of type "${type}" are not supported; only "rtp" is`;
      log.media.warn(message);
      tell(session.call('Error', MediaStreamError.InvalidCMBehavior, message));
    }
    return { close: () => this.#peer.forget(path) };
  }
}
