import type { AudioSink } from '../engine/audio/port.js';
import type { AttachOptions, Call, CallEvents } from '../media/call.js';
import type { Host } from './host.js';
import {
  faultOf,
  type CallInput,
  type CallOutput,
  type EndName,
  type Frame,
  type HostedCallSetup,
  type Snapshot,
} from './messages.js';
import { RemoteSource } from './remote-source.js';

/** Frames past this many, which wait for a caller that has stalled, are dropped: 10 s of audio. */
const MAX_BACKLOG = 500;

const EVENTS: Readonly<Record<keyof CallEvents, true>> = {
  state: true,
  codec: true,
  connected: true,
  sending: true,
  receiving: true,
  flowing: true,
  quiet: true,
  digit: true,
  playbackEnded: true,
  videoCodec: true,
  videoFlowing: true,
  videoQuiet: true,
  videoPlaybackEnded: true,
  problem: true,
  fileProblem: true,
  streamFailed: true,
};

/** A worker's side of a {@link ThreadCall}. */
export class HostedCall {
  readonly #setup: HostedCallSetup;
  readonly #post: (output: CallOutput) => void;
  readonly #source = new RemoteSource((request) => this.#post({ type: 'source', request }));
  #call: Call | undefined;
  #settingCodecs: Promise<void> = Promise.resolve();
  #dropping = false;

  constructor(setup: HostedCallSetup, post: (output: CallOutput) => void) {
    this.#setup = setup;
    this.#post = post;
  }

  get snapshot(): Snapshot {
    return { state: this.#call?.state ?? 'pending', streams: this.#call?.statistics() ?? [] };
  }

  /** Resolves when the call is over, or could not begin. */
  async run(host: Host, channel: string): Promise<void> {
    const { busName, options } = this.#setup;
    try {
      this.#call = await host.attach(busName, channel, { ...options, ...this.#ends() });
    } catch (error) {
      return this.#post({ type: 'refused', fault: faultOf(error) });
    }
    this.#post({ type: 'attached', snapshot: this.snapshot });
    for (const name of Object.keys(EVENTS) as (keyof CallEvents)[])
      this.#call.on(name, (...args) => this.#emit(name, args));
    this.#post({ type: 'closed', result: await this.#call.closed });
  }

  receive(input: CallInput): void {
    if (input.type === 'source') this.#source.receive(input.input);
    else if (input.type === 'setCodecs')
      this.#settingCodecs = this.#settingCodecs.then(() => this.#setCodecs(input.codecs));
    else void this.#call?.[input.type]();
  }

  async #setCodecs(codecs: readonly string[]): Promise<void> {
    this.#post({
      type: 'codecsSet',
      fault: await this.#call?.setCodecs(codecs).then(() => undefined, faultOf),
    });
  }

  #emit(name: keyof CallEvents, args: unknown[]): void {
    this.#post({ type: 'event', name, args, snapshot: this.snapshot });
  }

  #ends(): AttachOptions {
    // A view is posted with all of its buffer, which here is the kernel's memory: hence the copies.
    const pcm = (end: 'sink' | 'sent' | 'heard'): AudioSink => ({
      write: (frame, rateHz) => this.#forward({ type: 'pcm', end, samples: frame.slice(), rateHz }),
    });
    const all: Required<Pick<AttachOptions, EndName>> = {
      source: this.#source,
      sink: {
        ...pcm('sink'),
        rateHz: this.#setup.sinkRateHz,
        close: () => this.#post({ type: 'sinkClosed' }),
      },
      taps: { sent: pcm('sent'), heard: pcm('heard') },
      encodedSink: {
        write: (frame) =>
          this.#forward({ type: 'encoded', frame: { ...frame, payload: new Uint8Array(frame.payload) } }),
      },
      videoSink: {
        write: (frame) =>
          this.#forward({
            type: 'video',
            frame: {
              ...frame,
              data: new Uint8Array(frame.data),
              playAtMs: performance.timeOrigin + frame.playAtMs,
            },
          }),
      },
    };
    return Object.fromEntries(this.#setup.ends.map((name) => [name, all[name]]));
  }

  #forward(frame: Frame): void {
    const { backlog } = this.#setup;
    const full = Atomics.load(backlog, 0) >= MAX_BACKLOG;
    if (!full) {
      Atomics.add(backlog, 0, 1);
      this.#post({ type: 'frame', frame });
    } else if (!this.#dropping)
      this.#emit('problem', ['the program has stalled, and frames for it are dropped']);
    this.#dropping = full;
  }
}
