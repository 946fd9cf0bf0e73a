import type { TransportKind } from '../../src/model/candidates.js';
import type { MediaType } from '../../src/model/media.js';
import { Emitter } from '../../src/util/emitter.js';
import { checkCodecs, CodecNegotiation } from '../codecs/negotiation.js';
import type { AudioPort, AudioSink, AudioSource } from '../engine/audio/port.js';
import type { PacketLink } from '../engine/link.js';
import { AudioHub } from '../io/audio-hub.js';
import { bothSinks } from '../io/ends.js';
import type { OpenedAudio } from '../io/open-audio.js';
import { sharedEngine } from '../runtime/shared-engine.js';
import type { CallBundle } from '../transport/bundle/bundle.js';
import type { CallVideo } from './call-video.js';
import type { AttachOptions, Call, CallEvents, CallResult, CallStateName, StreamReport } from './call.js';
import { MediaStream, type OpenedSession } from './media-stream.js';

/** Of a call's ended streams, the reports of this many are kept. */
const MAX_ENDED_REPORTS = 16;
const STREAM_EVENTS = ['codec', 'connected', 'sending', 'receiving', 'flowing', 'quiet', 'digit'] as const;

class TappedSource implements AudioSource {
  readonly #source: AudioSource;
  readonly #tap: AudioSink;

  constructor(source: AudioSource, tap: AudioSink) {
    this.#source = source;
    this.#tap = tap;
  }

  get rateHz(): number | undefined {
    return this.#source.rateHz;
  }

  get frameOrigin(): AudioSource['frameOrigin'] {
    return this.#source.frameOrigin;
  }

  read(frame: Int16Array, rateHz: number): boolean {
    const filled = this.#source.read(frame, rateHz);
    if (filled) this.#tap.write(frame, rateHz);
    return filled;
  }
}

/** A call's own end of the audio. The user's source comes before a file's; every sink hears. */
export function localPort(files: AudioPort, { source = files.source, sink, taps }: AttachOptions): AudioPort {
  return {
    source: source && taps ? new TappedSource(source, taps.sent) : source,
    sink: bothSinks(bothSinks(files.sink, sink), taps?.heard),
  };
}

async function newBundle(): Promise<CallBundle> {
  const { CallBundle } = await import('../transport/bundle/bundle.js');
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
  /** The call's own end of the audio. */
  readonly localPort: AudioPort;
  readonly #files: OpenedAudio;
  readonly #hub: AudioHub;
  readonly #streams = new Set<MediaStream>();
  readonly #endedReports: StreamReport[] = [];
  #bundle: Promise<CallBundle> | undefined;
  #video: CallVideo | undefined;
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
    this.localPort = localPort(files, options);
    this.#hub = new AudioHub(this.localPort);
    files.on('playbackEnded', () => this.emit('playbackEnded'));
    files.on('problem', (message) => this.#fileProblem(message));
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

  requestKeyFrame(): void {
    for (const { video } of this.#streams) video?.requestKeyFrame();
  }

  detach(): Promise<CallResult> {
    this.close();
    return this.closed;
  }

  // The rest is for drivers.

  /** Without a source or a sink, video is to be declined. */
  get hasVideo(): boolean {
    return this.#video !== undefined;
  }

  /** Opens the video that the options ask for, if any. @throws InputError */
  async openVideo(): Promise<void> {
    const { playVideo, recordVideo, showVideo, videoSource, videoSink } = this.options;
    if (![playVideo, recordVideo, showVideo, videoSource, videoSink].some(Boolean)) return;
    const { CallVideo } = await import('./call-video.js');
    const { files } = (this.#video = await CallVideo.open(this.options));
    files.on('playbackEnded', () => this.emit('videoPlaybackEnded'));
    files.on('problem', (message) => this.#fileProblem(message));
    if (this.#mediaStopped) await files.close();
  }

  negotiation(type: MediaType, codecs: readonly string[] | undefined): CodecNegotiation {
    return new CodecNegotiation(type, { codecs: type === 'video' ? this.#video?.narrow(codecs) : codecs });
  }

  /** Gives the streams another local end: a seat in a conference, or the call's own again. */
  setLocalPort(port: AudioPort): void {
    this.#hub.setLocal(port);
  }

  /** Whether somebody whom the user has called is being alerted. */
  setRemoteRinging(ringing: boolean): void {
    this.#files.setRinging(ringing);
  }

  drive(driver: Driver): Promise<void> {
    this.#driver = driver;
    return driver.start();
  }

  async openStream(type: MediaType, kind: TransportKind, bundled = false): Promise<MediaStream> {
    const bundle = bundled ? await (this.#bundle ??= newBundle()) : undefined;
    const stream = await MediaStream.open(
      kind,
      (link) => this.#openSession(type, link),
      this.options,
      bundle,
    );
    this.#streams.add(stream);
    if (stream.audio)
      for (const name of STREAM_EVENTS) stream.on(name, (...args) => this.emit(name, ...args));
    else {
      stream.on('codec', (codec) => this.emit('videoCodec', codec));
      stream.on('flowing', () => this.emit('videoFlowing'));
      stream.on('quiet', () => this.emit('videoQuiet'));
    }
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

  streamFailed(message: string, type: MediaType): void {
    this.problem(message);
    this.emit('streamFailed', message, type);
  }

  /** The channel is gone, or no longer ours. Only the first call counts. */
  close(error?: string): void {
    this.#resolveClosed(
      this.#stopMedia().then(() => ({ ...(error && { error }), streams: this.statistics() })),
    );
  }

  #fileProblem(message: string): void {
    this.problem(message);
    this.emit('fileProblem', message);
  }

  #openSession(type: MediaType, link: PacketLink): OpenedSession {
    if (type === 'video') {
      if (!this.#video) throw new Error('the call has no video');
      const playoutOffsetMs = (): number | undefined =>
        [...this.#streams].find(({ audio }) => audio)?.audio?.playoutOffsetMs();
      return { video: this.#video.createSession(link, playoutOffsetMs) };
    }
    const port = this.#hub.join();
    // A session that has only an encoded sink decodes nothing.
    const { encodedSource, encodedSink, sink, record } = this.options;
    const decodes = !encodedSink || sink !== undefined || record !== undefined;
    const ends = { source: port.source, ...(decodes && { sink: port.sink }), encodedSource, encodedSink };
    return {
      audio: sharedEngine().createAudioSession(link, ends, this.options),
      release: () => port.leave(),
    };
  }

  #stopMedia(): Promise<void> {
    if (!this.#mediaStopped) {
      this.#driver?.stopMedia();
      this.#mediaStopped = Promise.all([this.#files.close(), this.#video?.files.close()]).then(
        () => undefined,
      );
      this.options.sink?.close?.();
    }
    return this.#mediaStopped;
  }
}
