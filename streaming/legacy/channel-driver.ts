import type { Peer } from '../../src/bus/index.js';
import { MediaStreamError, MediaStreamType, tp } from '../../src/spec/index.js';
import { log } from '../../src/util/log.js';
import { Children } from '../media/children.js';
import type { Driver, MediaCall } from '../media/media-call.js';
import { tell } from '../media/replies.js';
import { StreamDriver } from './stream-driver.js';

const MAX_SESSIONS = 16;
const MAX_STREAMS = 16;

/** The streaming side of a StreamedMedia channel with MediaSignalling, and of its SessionHandlers. */
export class StreamedMediaDriver implements Driver {
  readonly #peer: Peer;
  readonly #call: MediaCall;
  readonly #streamed: boolean;
  readonly #sessions = new Children(MAX_SESSIONS, (path, type: string) => this.#followSession(path, type));
  readonly #streams = new Children(MAX_STREAMS, (path, type: number): StreamDriver => {
    const mediaType = type === MediaStreamType.Audio ? 'audio' : 'video';
    return new StreamDriver(this.#peer, path, mediaType, this.#call, () => this.#streams.remove([path]));
  });

  constructor(peer: Peer, call: MediaCall, streamed: boolean) {
    this.#streamed = streamed;
    this.#peer = peer;
    this.#call = call;
  }

  async start(): Promise<void> {
    if (!this.#streamed) return;
    const signalling = this.#peer.proxy(this.#call.channel, tp.MediaSignalling);
    signalling.on('NewSessionHandler', (path, type) => this.#sessions.add([path], type));
    for (const [path, type] of await signalling.call('GetSessionHandlers')) this.#sessions.add([path], type);
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    await Promise.all(this.#streams.all.map((stream) => stream.setCodecs(codecs)));
  }

  restartIce(): void {
    log.warn('a StreamedMedia channel has no way to signal an ICE restart');
  }

  stopMedia(): void {
    this.#sessions.close();
    this.#streams.close();
  }

  #followSession(path: string, type: string): { close(): void } {
    const session = this.#peer.proxy(path, tp.SessionHandler);
    if (type === 'rtp') {
      session.on('NewStreamHandler', (stream, _id, mediaType) => this.#streams.add([stream], mediaType));
      tell(session.call('Ready'));
    } else {
      const message = `sessions of type "${type}" are not supported; only "rtp" is`;
      log.warn(message);
      tell(session.call('Error', MediaStreamError.InvalidCMBehavior, message));
    }
    return { close: () => this.#peer.forget(path) };
  }
}
