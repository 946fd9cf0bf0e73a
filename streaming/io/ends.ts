import { stat as statWithCallback, type Stats } from 'node:fs';
import { getSystemErrorMap, promisify } from 'node:util';
import { messageOf } from '../../src/util/log.js';
import type { AudioSink, AudioSource } from '../engine/audio/port.js';

class SinkPair implements AudioSink {
  readonly #first: AudioSink;
  readonly #second: AudioSink;

  constructor(first: AudioSink, second: AudioSink) {
    this.#first = first;
    this.#second = second;
  }

  get rateHz(): number | undefined {
    const firstHz = this.#first.rateHz;
    const secondHz = this.#second.rateHz;
    return firstHz && secondHz && Math.max(firstHz, secondHz);
  }

  get echoMark(): AudioSink['echoMark'] {
    return this.#first.echoMark ?? this.#second.echoMark;
  }

  write(frame: Int16Array, rateHz: number): void {
    this.#first.write(frame, rateHz);
    this.#second.write(frame, rateHz);
  }
}

/** A sink that gives each frame to both, or to the one that is there. */
export function bothSinks(
  first: AudioSink | undefined,
  second: AudioSink | undefined,
): AudioSink | undefined {
  if (!first || !second) return first ?? second;
  return new SinkPair(first, second);
}

/** A source or sink that holds a file, a pipe or a program until it is closed. Closing never rejects. */
export interface Closable {
  close(): Promise<void> | void;
}
export type ClosableSource = AudioSource & Closable;
export type ClosableSink = AudioSink & Closable;

/** How sources and sinks tell their owner what happened. */
export interface Listener {
  readonly playbackEnded: () => void;
  readonly problem: (message: string) => void;
}

/** The same for every name of one file. */
export function identityOf(stats: Stats): string {
  return `${stats.dev}:${stats.ino}`;
}

/** Such as "no space left on device", without the system call and path that Node adds. */
export function reasonOf(error: unknown): string {
  const errno = (error as NodeJS.ErrnoException | undefined)?.errno;
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error);
}

/** The files of call number `index`, from 0: a recording F goes to F, F.1, F.2... */
export function localOfCall<Local extends { readonly record?: string; readonly recordVideo?: string }>(
  local: Local,
  index: number,
): Local {
  const numbered = (path?: string): string | undefined =>
    index === 0 || path === undefined || path === '/dev/null' ? path : `${path}.${index}`;
  return { ...local, record: numbered(local.record), recordVideo: numbered(local.recordVideo) };
}

/** Loading `node:fs/promises` would delay a spawned handler's first packet by a millisecond. */
export const stat: (path: string) => Promise<Stats> = promisify(statWithCallback);
