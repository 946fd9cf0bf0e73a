import type { Peer, Proxy } from '../../../src/bus/index.js';
import type { TransportKind } from '../../../src/model/candidates.js';
import type { MediaType } from '../../../src/model/media.js';
import { MediaStreamDirection, MediaStreamType, tp, type PropertyValues } from '../../../src/spec/index.js';
import { messageOf } from '../../../src/util/log.js';
import type { AudioSession } from '../../engine/audio/session.js';
import type { MediaCall } from '../../media/media-call.js';
import type { MediaStream } from '../../media/media-stream.js';
import { isGone, serversOf, tell } from '../replies.js';
import { Candidates } from './candidates.js';
import { Codecs } from './codecs.js';
import { codeOf, StreamError } from './wire.js';

/** StartNamedTelephonyEvent's word for "the payload type that was agreed". */
const AGREED_TYPE = 0xffffffff;
const MAX_PAYLOAD_TYPE = 127;

function kindOf(natTraversal: string): TransportKind {
  if (natTraversal === 'none' || natTraversal === 'stun') return 'raw';
  if (natTraversal === 'ice-udp') return 'ice';
  throw new StreamError(
    'NetworkError',
    `NAT traversal "${natTraversal}" is not supported; only none, stun and ice-udp are`,
  );
}

type Properties = Partial<PropertyValues<typeof tp.StreamHandler>>;

/** What NewStreamHandler says of a stream. */
export interface Announced {
  readonly id: number;
  readonly mediaType: number;
  readonly direction: number;
}

interface Parts {
  readonly media: MediaStream;
  readonly codecs: Codecs;
  readonly candidates: Candidates;
}

/** The streaming side of a Media.StreamHandler. */
export class StreamHandlerDriver {
  readonly id: number;
  readonly #peer: Peer;
  readonly #handler: Proxy<typeof tp.StreamHandler>;
  readonly #call: MediaCall;
  readonly #remove: () => void;
  #parts: Parts | undefined;
  #direction: number;
  #playing = false;
  #sending = false;
  #held = false;
  #closed = false;

  /** `remove` has its owner forget and close it. */
  constructor(
    peer: Peer,
    path: string,
    { id, mediaType, direction }: Announced,
    call: MediaCall,
    remove: () => void,
  ) {
    this.id = id;
    this.#direction = direction;
    this.#peer = peer;
    this.#handler = peer.proxy(path, tp.StreamHandler);
    this.#call = call;
    this.#remove = remove;
    this.#handler.on('Close', remove);
    this.#handler.on('SetStreamHeld', (held) => this.#setHeld(held));
    this.#handler.on('SetStreamSending', (sending) => {
      this.#sending = sending;
      this.#refresh();
    });
    // The spec says that false means nothing.
    this.#handler.on('SetStreamPlaying', (playing) => {
      this.#playing ||= playing;
      this.#refresh();
    });
    this.#open(mediaType === MediaStreamType.Audio ? 'audio' : 'video').catch((error: unknown) =>
      this.#fail(error),
    );
  }

  setDirection(direction: number): void {
    this.#direction = direction;
    this.#refresh();
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    await this.#parts?.codecs.set(codecs);
  }

  close(): void {
    this.#closed = true;
    this.#peer.forget(this.#handler.path);
    this.#parts?.media.close();
    this.#parts = undefined;
  }

  async #open(type: MediaType): Promise<void> {
    const handler = this.#handler;
    if (type === 'video' && !this.#call.hasVideo)
      throw new StreamError('NoCodecs', 'video is declined, since there is no video source or sink');
    const properties = await handler.getAll().catch((error: unknown): Properties => {
      // Connection managers from before spec 0.17.22 have no properties here.
      if (isGone(error)) return {};
      throw error;
    });
    const { NATTraversal = 'none', CreatedLocally = false } = properties;
    const media = await this.#call.openStream(type, kindOf(NATTraversal));
    if (this.#closed) return media.close();

    const owner = { changed: () => this.#refresh(), fail: (error: unknown) => this.#fail(error) };
    const codecs = new Codecs(handler, media, owner, this.#call);
    this.#parts = { media, codecs, candidates: new Candidates(handler, media, owner, CreatedLocally) };
    media.session.on('failed', (message) => this.#fail(new Error(message)));
    if (media.audio) this.#followAudio(media.audio);
    media.video?.on('parameterSets', (text) => tell(codecs.setParameterSets(text)));
    this.#refresh();

    const ready = codecs.ready(CreatedLocally);
    media.transport.gather(serversOf(properties));
    await ready;
  }

  #followAudio(session: AudioSession): void {
    const handler = this.#handler;
    session.on('receivedCodec', ({ payloadType }) => tell(handler.call('CodecChoice', payloadType)));
    handler.on('StartTelephonyEvent', (event) => session.startTone(event));
    handler.on('StartSoundTelephonyEvent', (event) => session.startTone(event, 'sound'));
    handler.on('StartNamedTelephonyEvent', (event, payloadType) => {
      if (payloadType === AGREED_TYPE) session.startTone(event, {});
      else if (payloadType <= MAX_PAYLOAD_TYPE) session.startTone(event, { payloadType });
    });
    handler.on('StopTelephonyEvent', () => session.stopTone());
  }

  #setHeld(held: boolean): void {
    this.#held = held;
    try {
      this.#apply();
      tell(this.#handler.call('HoldState', held));
    } catch (error) {
      if (held) return this.#fail(error);
      this.#call.problem(`cannot take the stream off hold: ${messageOf(error)}`);
      this.#held = true;
      this.#refresh();
      tell(this.#handler.call('UnholdFailure'));
    }
  }

  #refresh(): void {
    try {
      this.#apply();
    } catch (error) {
      this.#fail(error);
    }
  }

  #apply(): void {
    if (!this.#parts) return;
    const { media, codecs, candidates } = this.#parts;
    // This kind of channel has no call state, and asks for sending only once the call is answered.
    if (this.#sending) {
      candidates.answered();
      this.#call.setState('active');
    }
    media.setReceiving(this.#playing && !this.#held);
    media.setSending(this.#sending && !this.#held && codecs.agreed && candidates.connected);
    // A far end that holds us shows only in our being told not to send.
    media.session.expectMedia(media.sending && (this.#direction & MediaStreamDirection.Receive) !== 0);
  }

  #fail(error: unknown): void {
    if (this.#closed) return;
    const opened = this.#parts?.media;
    this.#remove();
    if (isGone(error)) return;
    if (opened) this.#call.streamFailed(messageOf(error), opened.type);
    else this.#call.problem(messageOf(error));
    tell(this.#handler.call('Error', codeOf(error), messageOf(error)));
  }
}
