import { pipeline } from 'node:stream/promises';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import type { AudioSource } from '../streaming/engine/audio/port.js';
import type { ClosableSource, Listener } from '../streaming/io/ends.js';
import { openPlayer } from '../streaming/io/open-player.js';
import { PcmInput } from '../streaming/io/pcm-input.js';
import { CallError, describeMs, describeStall, waitFor, watchProgress, type WaitOptions } from './waits.js';

const MAX_QUEUED = 256;

/** A sound file's path, or mono 16-bit little-endian PCM: all at once, or as a stream. */
export type Sound = string | Int16Array | Uint8Array | AsyncIterable<Int16Array | Uint8Array>;

export interface PlayOptions extends WaitOptions {
  /** Starts a file again whenever it ends. */
  readonly loop?: boolean;
  /** Of PCM, and of a `.raw` or `.pcm` file. */
  readonly rateHz?: number;
}

export interface Played {
  /** False if it was stopped, or the call ended first. */
  readonly finished: boolean;
  /** When its first frame was sent, by `performance.now()`. Unset if none was. */
  readonly atMs?: number;
}

/** Opens a source, which tells the listener when it has ended. */
export type Opener = (listener: Listener) => Promise<ClosableSource>;

interface Turn {
  source?: ClosableSource;
  atMs?: number;
  readonly file?: string;
  stop(): void;
}

function openPcm(
  pcm: Exclude<Sound, string>,
  rateHz: number | undefined,
  listener: Listener,
): ClosableSource {
  if (rateHz === undefined) throw new InputError('PCM needs its rateHz');
  const input = new PcmInput(rateHz);
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const chunk of ArrayBuffer.isView(pcm) ? [pcm] : pcm)
      yield new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  pipeline(bytes, input).then(listener.playbackEnded, (error: unknown) =>
    listener.problem(`cannot play the rest of the stream: ${messageOf(error)}`),
  );
  return {
    rateHz,
    read: (frame, frameRateHz) => input.read(frame, frameRateHz),
    close: () => void input.destroy(),
  };
}

/** What a call says: one sound after another, in the order in which they were asked for. */
export class Voice implements AudioSource {
  readonly #problem: (message: string) => void;
  #turns: Turn[] = [];
  #lastFile: Turn | undefined;
  /** Silence keeps the rate of the sound before it, so that the encoder can carry on. */
  #lastRateHz = 16_000;
  /** How often the call has asked for a frame. It does not while it is held. */
  #reads = 0;
  #closed = false;

  /** `problem` hears of a sound that broke off. */
  constructor(problem: (message: string) => void) {
    this.#problem = problem;
  }

  get rateHz(): AudioSource['rateHz'] {
    const source = this.#turns[0]?.source;
    return source ? source.rateHz : this.#lastRateHz;
  }

  /** @internal */
  get frameOrigin(): AudioSource['frameOrigin'] {
    return this.#turns[0]?.source?.frameOrigin;
  }

  read(frame: Int16Array, rateHz: number): boolean {
    this.#reads++;
    const turn = this.#turns[0];
    if (!turn?.source?.read(frame, rateHz)) return false;
    this.#lastRateHz = rateHz;
    turn.atMs ??= performance.now();
    if (turn.file !== undefined) this.#lastFile = turn;
    return true;
  }

  /** When this file began to be sent, if it was the last one. */
  startOf(file: string): number | undefined {
    return this.#lastFile?.file === file ? this.#lastFile.atMs : undefined;
  }

  async play(sound: Sound, options: PlayOptions): Promise<Played> {
    const { loop = false, rateHz } = options;
    if (typeof sound === 'string')
      return this.say(
        (listener) => openPlayer(sound, loop, listener, rateHz),
        loop ? { timeoutMs: Infinity, ...options } : options,
        loop ? undefined : sound,
      );
    if (loop) throw new InputError('only a file can be looped');
    return this.say(async (listener) => openPcm(sound, rateHz, listener), options);
  }

  /** Gives any source its turn. With no `timeoutMs`, only the time in which the call sends nothing is limited. */
  async say(open: Opener, { timeoutMs, signal }: WaitOptions, file?: string): Promise<Played> {
    if (this.#turns.length >= MAX_QUEUED)
      throw new InputError(`at most ${MAX_QUEUED} sounds can wait to be played`);
    return waitFor<Played>(
      (resolve, reject) => {
        const end = (finished: boolean): void => resolve({ finished, atMs: turn.atMs });
        const turn: Turn = { file, stop: () => end(false) };
        const isWanted = (): boolean => this.#turns.includes(turn);
        const problem = (message: string): void => {
          if (isWanted()) this.#problem(message);
          reject(new CallError(message));
        };
        if (this.#closed) turn.stop();
        else this.#turns.push(turn);
        open({ playbackEnded: () => end(true), problem }).then((source) => {
          turn.source = source;
          return isWanted() || source.close();
        }, reject);
        const stalled = (): void => reject(new CallError(describeStall(file ?? 'the sound')));
        const unwatch = timeoutMs === undefined ? watchProgress(() => this.#reads, stalled) : undefined;
        return () => {
          unwatch?.();
          this.#turns = this.#turns.filter((other) => other !== turn);
          void turn.source?.close();
        };
      },
      { timeoutMs: timeoutMs ?? Infinity, signal },
      () => new CallError(`${file ?? 'the sound'} had not been played after ${describeMs(timeoutMs ?? 0)}`),
    );
  }

  stop(): void {
    for (const turn of this.#turns.splice(0)) turn.stop();
  }

  close(): void {
    this.#closed = true;
    this.stop();
  }
}
