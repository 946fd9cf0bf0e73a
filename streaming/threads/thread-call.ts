import { Emitter } from '../../src/util/emitter.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { PcmOutput } from '../io/pcm-output.js';
import type {
  AttachOptions,
  Call,
  CallEvents,
  CallResult,
  CallStateName,
  StreamReport,
} from '../media/call.js';
import {
  END_NAMES,
  errorOf,
  type CallInput,
  type CallOutput,
  type Fault,
  type Frame,
  type HostedCallSetup,
  type Snapshot,
} from './messages.js';
import { SourceFeed } from './remote-source.js';

function setupOf(busName: string, given: AttachOptions): HostedCallSetup {
  if (given.encodedSource ?? given.videoSource)
    throw new InputError('isolated media cannot come from an encodedSource or a videoSource');
  if (given.play === '-') throw new InputError('isolated media cannot come from standard input');
  const staying: readonly string[] = [...END_NAMES, 'bus'];
  return {
    busName,
    options: Object.fromEntries(Object.entries(given).filter(([name]) => !staying.includes(name))),
    ends: END_NAMES.filter((name) => given[name]),
    sinkRateHz: given.sink instanceof PcmOutput ? given.sink.rateHz : undefined,
    backlog: new Int32Array(new SharedArrayBuffer(4)),
  };
}

/** Stands in for a call that runs on a worker, and joins it to the caller's source and sinks. */
export class ThreadCall extends Emitter<CallEvents> implements Call {
  readonly channel: string;
  readonly setup: HostedCallSetup;
  readonly attached: Promise<void>;
  readonly closed: Promise<CallResult>;
  readonly #options: AttachOptions;
  readonly #post: (input: CallInput) => void;
  readonly #feed: SourceFeed | undefined;
  /** Those who wait for the worker: first `attached`, then each `setCodecs`. */
  readonly #waiting: ((fault?: Fault) => void)[] = [];
  #snapshot: Snapshot = { state: 'pending', streams: [] };
  #resolveClosed: ((result: CallResult) => void) | undefined;

  /** @throws InputError for options that cannot work from another thread. */
  constructor(busName: string, channel: string, options: AttachOptions, post: (input: CallInput) => void) {
    super();
    this.channel = channel;
    this.setup = setupOf(busName, options);
    this.attached = this.#outcome();
    this.closed = new Promise((resolve) => (this.#resolveClosed = resolve));
    this.#options = options;
    // The channel may have another call by now.
    this.#post = (input) => this.#resolveClosed && post(input);
    this.#feed =
      options.source && new SourceFeed(options.source, (input) => this.#post({ type: 'source', input }));
  }

  get state(): CallStateName {
    return this.#snapshot.state;
  }

  statistics(): StreamReport[] {
    return [...this.#snapshot.streams];
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    if (!this.#resolveClosed) return;
    this.#post({ type: 'setCodecs', codecs });
    await this.#outcome();
  }

  restartIce(): void {
    this.#post({ type: 'restartIce' });
  }

  requestKeyFrame(): void {
    this.#post({ type: 'requestKeyFrame' });
  }

  detach(): Promise<CallResult> {
    this.#post({ type: 'detach' });
    return this.closed;
  }

  // The rest is for its thread.

  update(snapshot: Snapshot): void {
    this.#snapshot = snapshot;
  }

  receive(output: CallOutput): void {
    try {
      this.#handle(output);
    } catch (error) {
      // The caller's source or sink has thrown.
      this.emit('problem', messageOf(error));
    }
  }

  /** The worker has gone. */
  lose(error: string): void {
    this.receive({ type: 'sinkClosed' });
    this.#close({ error, streams: this.statistics() });
  }

  #handle(output: CallOutput): void {
    switch (output.type) {
      case 'attached':
        this.update(output.snapshot);
        return this.#waiting.shift()?.();
      case 'refused':
        this.#waiting.shift()?.(output.fault);
        return this.#close({ streams: [] });
      case 'event':
        this.update(output.snapshot);
        return this.emit(output.name, ...(output.args as CallEvents[keyof CallEvents]));
      case 'codecsSet':
        return this.#waiting.shift()?.(output.fault);
      case 'source':
        return this.#feed?.answer(output.request);
      case 'frame':
        return this.#deliver(output.frame);
      case 'sinkClosed':
        return this.#options.sink?.close?.();
      case 'closed':
        return this.#close(output.result);
    }
  }

  #deliver(frame: Frame): void {
    const { sink, taps, encodedSink, videoSink } = this.#options;
    Atomics.sub(this.setup.backlog, 0, 1);
    if (frame.type === 'encoded') encodedSink?.write(frame.frame);
    else if (frame.type === 'video')
      videoSink?.write({ ...frame.frame, playAtMs: frame.frame.playAtMs - performance.timeOrigin });
    else (frame.end === 'sink' ? sink : taps?.[frame.end])?.write(frame.samples, frame.rateHz);
  }

  #outcome(): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#waiting.push((fault) => (fault ? reject(errorOf(fault)) : resolve())),
    );
  }

  #close(result: CallResult): void {
    const fault = { message: result.error ?? 'the call has closed' };
    for (const settle of this.#waiting.splice(0)) settle(fault);
    this.update({ state: this.state, streams: [...result.streams] });
    this.#feed?.close();
    this.#resolveClosed?.(result);
    this.#resolveClosed = undefined;
  }
}
