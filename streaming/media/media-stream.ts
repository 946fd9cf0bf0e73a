import type { TransportKind } from '../../src/model/candidates.js';
import type { MediaType } from '../../src/model/media.js';
import { Emitter, type EventSource } from '../../src/util/emitter.js';
import type { Accepted } from '../codecs/negotiation.js';
import type { AudioSession } from '../engine/audio/session.js';
import type { PacketLink, PacketReceiver } from '../engine/link.js';
import type { MediaSession, SessionEvents } from '../engine/session.js';
import type { RtpStatistics, StreamStatistics } from '../engine/statistics.js';
import type { VideoSession } from '../engine/video/video-session.js';
import type { CallBundle } from '../transport/bundle/bundle.js';
import { openTransport } from '../transport/open-transport.js';
import type { Transport } from '../transport/transport.js';
import type { AttachOptions, StreamEvents, StreamReport } from './call.js';
import { ImpairedLink } from './impaired-link.js';
import { PacketTap } from './packet-tap.js';

interface MediaStreamEvents extends StreamEvents {
  closed: [report: StreamReport];
}

/** A session of either type, on its local ends. `release` lets go of those. */
export type OpenedSession =
  | { readonly audio: AudioSession; readonly video?: undefined; release(): void }
  | { readonly video: VideoSession; readonly audio?: undefined; release?(): void };

/** Every stream's report has the same fields, so those of audio are filled in for video. */
function withoutAudio({ sent, received, ...rest }: RtpStatistics): StreamStatistics {
  return {
    sent: { ...sent, digits: '' },
    received: { ...received, digits: '', late: 0, bufferMs: 0, concealedMs: 0, audibleMs: 0 },
    ...rest,
  };
}

/** For a stream whose every packet must pass through JavaScript. */
function withoutShortcuts(link: PacketLink): PacketLink {
  return { sendRtp: link.sendRtp.bind(link), sendRtcp: link.sendRtcp.bind(link) };
}

/** One RTP session joined to its transport. It knows nothing of D-Bus. */
export class MediaStream extends Emitter<MediaStreamEvents> {
  readonly type: MediaType;
  readonly kind: TransportKind;
  readonly transport: Transport;
  readonly session: MediaSession & EventSource<SessionEvents>;
  /** The same session, by its type. */
  readonly audio: AudioSession | undefined;
  readonly video: VideoSession | undefined;
  readonly #opened: OpenedSession;
  #codec = '';
  #connected = false;
  #sending = false;
  #silence = false;
  #receiving = false;
  #videoMuted = false;
  #closed = false;

  private constructor(kind: TransportKind, transport: Transport, opened: OpenedSession) {
    super();
    this.type = opened.audio ? 'audio' : 'video';
    this.kind = kind;
    this.transport = transport;
    this.session = opened.audio ?? opened.video;
    this.audio = opened.audio;
    this.video = opened.video;
    this.#opened = opened;

    this.session.on('flowing', () => this.emit('flowing'));
    this.session.on('quiet', () => this.emit('quiet'));
    this.audio?.on('digit', (digit) => this.emit('digit', digit));
    transport.on('unusable', (name) => this.session.noteUnusable(name));
    transport.on('selected', (_, pair) => {
      if (pair.local.component !== 1) return;
      if (this.#connected) this.session.farEndMoved();
      this.#connected = true;
      this.emit('connected', pair);
    });
  }

  static async open(
    kind: TransportKind,
    openSession: (link: PacketLink) => OpenedSession,
    options: AttachOptions,
    bundle?: CallBundle,
  ): Promise<MediaStream> {
    let session: MediaSession | undefined;
    const receive: PacketReceiver = (packet, length) => session?.receive(packet, length) ?? false;
    const impaired = options.impairment && new ImpairedLink(options.impairment, receive);
    const deliver = impaired?.receive ?? receive;
    const tap = options.onPacket && new PacketTap(options.onPacket);
    const arrive: PacketReceiver = tap
      ? (packet, length) => (tap.note('received', packet, length), deliver(packet, length))
      : deliver;
    const transport = await (bundle?.join ?? openTransport)(kind, arrive, options);
    try {
      const link = tap?.around(transport) ?? (impaired ? withoutShortcuts(transport) : transport);
      const stream = new MediaStream(kind, transport, openSession(link));
      session = stream.session;
      stream.on('closed', () => impaired?.close());
      return stream;
    } catch (error) {
      transport.close();
      throw error;
    }
  }

  get closed(): boolean {
    return this.#closed;
  }

  get sending(): boolean {
    return this.#sending;
  }

  get receiving(): boolean {
    return this.#receiving;
  }

  configure({ agreement, coders }: Accepted): void {
    this.audio?.configure(agreement, coders);
    this.video?.configure(agreement);
    this.transport.claim?.(agreement, this.session.ssrcs);
    this.transport.relatch();
    const [first] = agreement.send;
    const codec = `${first?.name}/${first?.clockRateHz}`;
    if (codec !== this.#codec) this.emit('codec', (this.#codec = codec));
  }

  setSending(on: boolean): void {
    if (on === this.#sending) return;
    if (this.audio) this.audio.setSending(on || this.#silence, !on);
    else this.session.setSending(on && !this.#videoMuted);
    this.emit('sending', (this.#sending = on));
  }

  /** Whether an audio stream that is not sending sends silence. Nothing is read from its source. */
  setSilence(on: boolean): void {
    if (on === this.#silence) return;
    this.#silence = on;
    if (!this.#sending) this.audio?.setSending(on, true);
  }

  setReceiving(on: boolean): void {
    if (on === this.#receiving) return;
    this.session.setReceiving(on);
    this.emit('receiving', (this.#receiving = on));
  }

  /** Audio is scaled. Video cannot be, so a gain of 0 pauses it. */
  setGains(sent: number, heard: number): void {
    this.audio?.setGains(sent, heard);
    this.#videoMuted = this.video !== undefined && sent === 0;
    this.video?.setSending(this.#sending && !this.#videoMuted);
  }

  report(): StreamReport {
    const { security, pair, stunAnswered } = this.transport;
    return {
      type: this.type,
      transport: this.kind,
      security,
      ...(pair && { pair }),
      ...(stunAnswered && { stunAnswered }),
      ...(this.audio?.statistics() ?? withoutAudio(this.session.statistics())),
    };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    const report = this.report();
    // The session says BYE, so it goes before its transport.
    this.session.close();
    this.transport.close();
    this.#opened.release?.();
    this.emit('closed', report);
  }
}
