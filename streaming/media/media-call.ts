import { Emitter } from '../../src/util/emitter.js';
import type { MediaType } from '../../src/util/media.js';
import { checkCodecs } from '../codecs/negotiation.js';
import { AudioHub } from '../io/audio-hub.js';
import type { OpenedAudio } from '../io/open-audio.js';
import type { CallBundle } from '../transport/bundle/call-bundle.js';
import type { TransportKind } from '../transport/transport.js';
import type { AttachOptions, Call, CallEvents, CallResult, CallStateName, StreamReport } from './call.js';
import { localPort } from './local-port.js';
import { MediaStream } from './media-stream.js';

/** Of a call's ended streams, the reports of this many are kept. */
const MAX_ENDED_REPORTS = 16;
const STREAM_EVENTS = ['codec', 'connected', 'sending', 'receiving', 'flowing', 'quiet', 'digit'] as const;

async function newBundle(): Promise<CallBundle> {
  const { CallBundle } = await import('../transport/bundle/call-bundle.js');
  return new CallBundle();
}

/** Follows one channel over the bus, and does to the call what the connection manager asks. */
export interface Driver {
  /** Reads the channel. Nothing that a listener could miss happens before this resolves. */
  start(): Promise<void>;
  setCodecs(codecs: readonly string[]): Promise<void>;
  restartIce(): void;
  /** Closes every stream. */
  stopMedia(): void;
}

/** The part of a call that every driver shares: its audio, its streams, its events and its end. */
export class MediaCall extends Emitter<CallEvents> implements Call {
  readonly channel: string;
  readonly options: AttachOptions;
  readonly closed: Promise<CallResult>;
  readonly #files: OpenedAudio;
  readonly #hub: AudioHub;
  readonly #streams = new Set<MediaStream>();
  readonly #endedReports: StreamReport[] = [];
  #bundle: Promise<CallBundle> | undefined;
  #driver: Driver | undefined;
  #state: CallStateName = 'pending';
  #mediaStopped: Promise<void> | undefined;
  #resolveClosed: (result: Promise<CallResult>) => void = () => undefined;

  /** The call closes `files` when it ends. */
  constructor(channel: string, files: OpenedAudio, options: AttachOptions) {
    super();
    this.channel = channel;
    this.options = options;
    this.closed = new Promise((resolve) => (this.#resolveClosed = resolve));
    this.#files = files;
    this.#hub = new AudioHub(localPort(files, options));
    files.on('playbackEnded', () => this.emit('playbackEnded'));
    files.on('problem', (message) => this.problem(message));
  }

  get state(): CallStateName {
    return this.#state;
  }

  statistics(): StreamReport[] {
    return [...this.#endedReports, ...[...this.#streams].map((stream) => stream.report())];
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    checkCodecs(codecs);
    await this.#driver?.setCodecs(codecs);
  }

  restartIce(): void {
    this.#driver?.restartIce();
  }

  detach(): Promise<CallResult> {
    this.close();
    return this.closed;
  }

  // The rest is for drivers.

  drive(driver: Driver): Promise<void> {
    this.#driver = driver;
    return driver.start();
  }

  async openStream(type: MediaType, kind: TransportKind, bundled = false): Promise<MediaStream> {
    const bundle = bundled ? await (this.#bundle ??= newBundle()) : undefined;
    const stream = await MediaStream.open(type, kind, this.#hub, this.options, bundle);
    this.#streams.add(stream);
    for (const name of STREAM_EVENTS) stream.on(name, (...args) => this.emit(name, ...args));
    stream.on('closed', (report) => {
      this.#streams.delete(stream);
      if (this.#endedReports.push(report) > MAX_ENDED_REPORTS) this.#endedReports.shift();
    });
    return stream;
  }

  setState(state: CallStateName): void {
    if (state === this.#state || this.#state === 'ended') return;
    this.#state = state;
    if (state === 'ended') void this.#stopMedia();
    this.emit('state', state);
  }

  problem(message: string): void {
    this.emit('problem', message);
  }

  /** The channel is gone, or no longer ours. Only the first call counts. */
  close(error?: string): void {
    this.#resolveClosed(
      this.#stopMedia().then(() => ({ ...(error && { error }), streams: this.statistics() })),
    );
  }

  #stopMedia(): Promise<void> {
    if (!this.#mediaStopped) {
      this.#driver?.stopMedia();
      this.#mediaStopped = this.#files.close();
      this.options.sink?.close?.();
    }
    return this.#mediaStopped;
  }
}
