import { Emitter } from '../../src/util/emitter.js';
import type { MediaType } from '../../src/util/media.js';
import type { Accepted } from '../codecs/negotiation.js';
import type { PacketReceiver } from '../engine/link.js';
import type { AudioSession } from '../engine/session.js';
import type { AudioHub } from '../io/audio-hub.js';
import { sharedEngine } from '../runtime/shared-engine.js';
import type { CallBundle } from '../transport/bundle/call-bundle.js';
import { openTransport } from '../transport/open-transport.js';
import type { Transport, TransportKind } from '../transport/transport.js';
import type { AttachOptions, StreamEvents, StreamReport } from './call.js';
import { ImpairedLink } from './impaired-link.js';

interface MediaStreamEvents extends StreamEvents {
  closed: [report: StreamReport];
}

/** One RTP session joined to its transport and its audio. It knows nothing of D-Bus. */
export class MediaStream extends Emitter<MediaStreamEvents> {
  readonly type: MediaType;
  readonly kind: TransportKind;
  readonly transport: Transport;
  readonly session: AudioSession;
  readonly #leaveHub: () => void;
  #codec = '';
  #sending = false;
  #receiving = false;
  #closed = false;

  private constructor(
    type: MediaType,
    kind: TransportKind,
    transport: Transport,
    hub: AudioHub,
    options: AttachOptions,
  ) {
    super();
    this.type = type;
    this.kind = kind;
    this.transport = transport;
    const port = hub.join();
    this.#leaveHub = () => port.leave();
    // A session that has only an encoded sink decodes nothing.
    const { encodedSource, encodedSink, sink, record } = options;
    const decodes = !encodedSink || sink !== undefined || record !== undefined;
    const audio = { source: port.source, ...(decodes && { sink: port.sink }), encodedSource, encodedSink };
    this.session = sharedEngine().createAudioSession(transport, audio, options);

    this.session.on('flowing', () => this.emit('flowing'));
    this.session.on('quiet', () => this.emit('quiet'));
    this.session.on('digit', (digit) => this.emit('digit', digit));
    transport.on('selected', (_, pair) => pair.local.component === 1 && this.emit('connected', pair));
  }

  static async open(
    type: MediaType,
    kind: TransportKind,
    hub: AudioHub,
    options: AttachOptions,
    bundle?: CallBundle,
  ): Promise<MediaStream> {
    let session: AudioSession | undefined;
    const receive: PacketReceiver = (packet, length) => session?.receive(packet, length) ?? false;
    const impaired = options.impairment && new ImpairedLink(options.impairment, receive);
    const transport = await (bundle?.join ?? openTransport)(kind, impaired?.receive ?? receive, options);
    try {
      const stream = new MediaStream(type, kind, transport, hub, options);
      session = stream.session;
      stream.on('closed', () => impaired?.close());
      return stream;
    } catch (error) {
      transport.close();
      throw error;
    }
  }

  get sending(): boolean {
    return this.#sending;
  }

  configure({ agreement, coders }: Accepted): void {
    this.session.configure(agreement, coders);
    this.transport.claim?.(agreement, this.session.ssrcs);
    this.transport.relatch();
    const [first] = agreement.send;
    const codec = `${first?.name}/${first?.clockRateHz}`;
    if (codec !== this.#codec) this.emit('codec', (this.#codec = codec));
  }

  setSending(on: boolean): void {
    if (on === this.#sending) return;
    this.session.setSending(on);
    this.emit('sending', (this.#sending = on));
  }

  setReceiving(on: boolean): void {
    if (on === this.#receiving) return;
    this.session.setReceiving(on);
    this.emit('receiving', (this.#receiving = on));
  }

  report(): StreamReport {
    const { security, pair } = this.transport;
    return {
      type: this.type,
      transport: this.kind,
      security,
      ...(pair && { pair }),
      ...this.session.statistics(),
    };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    const report = this.report();
    // The session says BYE, so it goes before its transport.
    this.session.close();
    this.transport.close();
    this.#leaveHub();
    this.emit('closed', report);
  }
}
