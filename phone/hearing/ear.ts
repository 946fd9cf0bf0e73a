import { InputError } from '../../src/util/input-error.js';
import type { AudioSink } from '../../streaming/engine/audio/port.js';
import { openAudio } from '../../streaming/io/open-audio.js';
import { RateConverter } from '../../streaming/io/rate-converter.js';
import { describeMs, USUAL_TIMEOUT_MS, type Heard, type WaitOptions, type Waits } from '../waits.js';
import { loadPrompt } from './prompt.js';
import { Recognizer } from './recognizer.js';
import { RATE_HZ, Spectra, STEP_MS } from './spectra.js';

/** A far end may begin a prompt before the script has come to wait for it. */
const LOOK_BACK_MS = 2000;
const SAMPLES_PER_MS = RATE_HZ / 1000;
/** -50 dB from full scale, as for the statistics' `audibleMs`. */
const AUDIBLE_POWER = 1e-5 * 32_768 ** 2;
/** Longer than a click, and shorter than a word. */
export const LEAST_SOUND_MS = 200;
const USUAL_SILENCE_MS = 1000;

export interface HearsOptions extends WaitOptions {
  /** Of a `.raw` or `.pcm` file. */
  readonly rateHz?: number;
}

export interface SpanOptions extends WaitOptions {
  readonly forMs?: number;
}

export interface Match {
  /** When the file's start was heard, by `performance.now()`. */
  readonly atMs: number;
  /** If this is the file that the call last played: how long it took to come back. */
  readonly roundTripMs?: number;
}

export interface Recorder {
  /** Resolves when the file is complete. The end of the call does the same. */
  stop(): Promise<void>;
}

type Branch = AudioSink & { close?(): Promise<void> | void };
/** The samples are lent, and the first is heard at `atMs`. */
type Listener = (samples: Int16Array, atMs: number) => void;

/** What a call hears: it passes that on, keeps the last of it, and waits for things in it. */
export class Ear implements AudioSink {
  readonly #waits: Waits;
  readonly #converter = new RateConverter(RATE_HZ, (samples) => this.#take(samples));
  /** A ring. */
  readonly #recent = new Int16Array(LOOK_BACK_MS * SAMPLES_PER_MS);
  readonly #listeners = new Set<Listener>();
  readonly #branches = new Set<Branch>();
  #sampleCount = 0;
  /** What came before this sample has been recognised already. */
  #spentCount = 0;
  #soundMs = 0;
  /** The end of the last frame, and of the last audible one. */
  #heardUntilMs = -Infinity;
  #soundUntilMs = -Infinity;
  #rateHz: number | undefined = RATE_HZ;
  #closed = false;

  constructor(waits: Waits) {
    this.#waits = waits;
  }

  get rateHz(): number | undefined {
    return this.#rateHz;
  }

  get echoMark(): object | undefined {
    for (const { echoMark } of this.#branches) if (echoMark) return echoMark;
    return undefined;
  }

  write(frame: Int16Array, rateHz: number): void {
    for (const branch of this.#branches) branch.write(frame, rateHz);
    this.#converter.write(frame, rateHz);
  }

  /** Gives a function that tells what has come since. */
  mark(): () => Omit<Heard, 'digits'> {
    const [sampleCount, soundMs] = [this.#sampleCount, this.#soundMs];
    return () => ({ soundMs: Math.round(this.#soundMs - soundMs), audio: this.#sampleCount > sampleCount });
  }

  /** Passes the audio on until the call ends, or the function that this gives is called. Either closes the branch. */
  add(branch: Branch): () => Promise<void> {
    const remove = async (): Promise<void> => {
      if (!this.#branches.delete(branch)) return;
      this.#updateRate();
      await branch.close?.();
    };
    this.#branches.add(branch);
    this.#updateRate();
    if (this.#closed) void remove();
    return remove;
  }

  async record(
    path: string,
    rateHz: number | undefined,
    problem: (message: string) => void,
  ): Promise<Recorder> {
    const audio = await openAudio({ record: path, rateHz });
    audio.on('problem', problem);
    const remove = this.add({
      rateHz: audio.sink?.rateHz,
      write: (frame, frameRateHz) => audio.sink?.write(frame, frameRateHz),
      close: () => audio.close(),
    });
    return { stop: () => remove().then(() => audio.close()) };
  }

  /** Resolves with the time at which the file's start was heard. */
  async hears(file: string, options: HearsOptions): Promise<number> {
    const backlog = [this.#lookBack()];
    const stopCollecting = this.#listen((samples, atMs) => backlog.push([samples.slice(), atMs]));
    const prompt = await loadPrompt(file, options.rateHz).finally(stopCollecting);
    const recognizer = new Recognizer(prompt);
    const { timeoutMs = USUAL_TIMEOUT_MS + prompt.durationMs } = options;
    return this.#waits.for<number>(
      file,
      { ...options, timeoutMs },
      (resolve) => {
        // The count of this ear's samples, and the time, at which the next step begins.
        let count = backlog.reduce((left, [samples]) => left - samples.length, this.#sampleCount);
        let [fedCount, stepMs, isFound] = [count, 0, false];
        const spectra = new Spectra((spectrum) => {
          const startMs = isFound ? undefined : recognizer.take(spectrum, stepMs);
          count += STEP_MS * SAMPLES_PER_MS;
          stepMs += STEP_MS;
          if (startMs === undefined) return;
          isFound = true;
          this.#spentCount = Math.max(this.#spentCount, count);
          resolve(startMs);
        });
        const feed: Listener = (samples, atMs) => {
          stepMs = atMs - (fedCount - count) / SAMPLES_PER_MS;
          fedCount += samples.length;
          spectra.write(samples, RATE_HZ);
        };
        for (const [samples, atMs] of backlog.splice(0)) feed(samples, atMs);
        return this.#listen(feed);
      },
      () => (recognizer.matchedMs > 0 ? `; only its first ${describeMs(recognizer.matchedMs)} matched` : ''),
    );
  }

  async sound({ forMs = LEAST_SOUND_MS, ...options }: SpanOptions): Promise<void> {
    const goalMs = this.#soundMs + checkedSpan(forMs);
    return this.#waits.for(`${describeMs(forMs)} of sound`, options, (resolve) =>
      this.#listen(() => this.#soundMs >= goalMs && resolve()),
    );
  }

  /** A far end that sends nothing is silent too. */
  async silence({ forMs = USUAL_SILENCE_MS, ...options }: SpanOptions): Promise<void> {
    const startMs = performance.now();
    const { timeoutMs = USUAL_TIMEOUT_MS + checkedSpan(forMs) } = options;
    return this.#waits.for(
      `${describeMs(checkedSpan(forMs))} of silence`,
      { ...options, timeoutMs },
      (resolve) => {
        let timer: NodeJS.Timeout | undefined;
        const check = (): void => {
          const leftMs = Math.max(startMs, this.#soundUntilMs) + forMs - performance.now();
          if (leftMs <= 0) resolve();
          else timer = setTimeout(check, leftMs);
        };
        check();
        return () => clearTimeout(timer);
      },
    );
  }

  /** Resolves when the recordings are complete. */
  async finish(): Promise<void> {
    const branches = [...this.#branches];
    this.#closed = true;
    this.#branches.clear();
    await Promise.all(branches.map(async (branch) => branch.close?.()));
  }

  #listen(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  #updateRate(): void {
    const highestHz = Math.max(RATE_HZ, ...[...this.#branches].map(({ rateHz = Infinity }) => rateHz));
    this.#rateHz = highestHz < Infinity ? highestHz : undefined;
  }

  #lookBack(): Parameters<Listener> {
    const freshMs = Math.min(LOOK_BACK_MS, this.#heardUntilMs + LOOK_BACK_MS - performance.now());
    const length = Math.max(
      0,
      Math.min(Math.floor(freshMs * SAMPLES_PER_MS), this.#sampleCount - this.#spentCount),
    );
    const first = this.#sampleCount - length;
    const samples = Int16Array.from(
      { length },
      (_, at) => this.#recent[(first + at) % this.#recent.length] ?? 0,
    );
    return [samples, this.#heardUntilMs - length / SAMPLES_PER_MS];
  }

  #take(samples: Int16Array): void {
    const [nowMs, durationMs] = [performance.now(), samples.length / SAMPLES_PER_MS];
    let energy = 0;
    for (const sample of samples) {
      this.#recent[this.#sampleCount++ % this.#recent.length] = sample;
      energy += sample * sample;
    }
    this.#heardUntilMs = nowMs + durationMs;
    if (energy > AUDIBLE_POWER * samples.length) {
      this.#soundMs += durationMs;
      this.#soundUntilMs = this.#heardUntilMs;
    }
    for (const listener of this.#listeners) listener(samples, nowMs);
  }
}

function checkedSpan(forMs: number): number {
  if (forMs > 0 && forMs <= 86_400_000) return forMs;
  throw new InputError(`forMs is above 0 and at most a day, not ${forMs}`);
}
