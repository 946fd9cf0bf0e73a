import type { Stats } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../src/util/input-error.js';
import { decodeFile, decodePipe, decodeRaw } from './audio-file.js';
import { Clip, ClipPlayer } from './clip.js';
import { identityOf, reasonOf, stat, type ClosableSource, type Listener } from './ends.js';
import { extensionOf, headerlessOf } from './headerless.js';
import { PcmInput } from './pcm-input.js';
import { bytesOf, type SampleStream } from './samples.js';

const MAX_CLIP_FILE_BYTES = 4 * 1024 * 1024;
/** A call waits for its clip, and each read is a trip to another thread. */
const CLIP_READ_BYTES = 256 * 1024;
/** Enough for the prompts of a voice menu. A clip that is let go stays in memory for those who are playing it. */
const MAX_CLIPS_KEPT = 256;
const MAX_KEPT_BYTES = 32 * 1024 * 1024;

/** By version of the file, the one last used coming last. */
const clips = new Map<string, { readonly loading: Promise<Clip | undefined>; clip?: Clip }>();
let stdinTaken = false;

async function loadClip(path: string, rateHz: number | undefined): Promise<Clip | undefined> {
  const reading = new AbortController();
  try {
    return await Clip.load(await decodeFile(path, reading.signal, { rateHz, readBytes: CLIP_READ_BYTES }));
  } finally {
    reading.abort();
  }
}

function dropOldClips(): void {
  let bytes = 0;
  for (const [age, [version, { clip }]] of [...clips].toReversed().entries()) {
    bytes += clip?.bytes ?? 0;
    if (age >= MAX_CLIPS_KEPT || bytes > MAX_KEPT_BYTES) clips.delete(version);
  }
}

async function sharedClip(path: string, stats: Stats, rateHz: number | undefined): Promise<Clip | undefined> {
  // What a file with no header holds depends on the name that it goes by.
  const version = [
    identityOf(stats),
    stats.size,
    stats.ctimeMs,
    extensionOf(path),
    headerlessOf(path) && rateHz,
  ].join();
  const kept = clips.get(version) ?? { loading: loadClip(path, rateHz) };
  clips.delete(version);
  clips.set(version, kept);
  try {
    if (kept.clip) return kept.clip;
    kept.clip = await kept.loading;
    dropOldClips();
    return kept.clip;
  } catch (error) {
    clips.delete(version);
    throw error;
  }
}

/** Plays samples as they come, until they end or `reading` is aborted. */
function playStream(
  name: string,
  opening: SampleStream | Promise<SampleStream>,
  reading: AbortController,
  listener: Listener,
): ClosableSource {
  let input: PcmInput | undefined;
  let begin: (() => void) | undefined;
  const begun = new Promise<void>((resolve) => (begin = resolve));
  const { signal } = reading;
  // An early end is told only once the call is there to hear of it.
  async function tell(what: string, failure: unknown): Promise<void> {
    await begun;
    if (!signal.aborted) listener.problem(`cannot play ${what}: ${reasonOf(failure)}`);
  }
  /** What came before a failure still plays. */
  async function* untilFailure({ chunks }: SampleStream): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of chunks) yield bytesOf(chunk);
    } catch (error) {
      await tell(`the rest of ${name}`, error);
    }
  }
  async function play(): Promise<void> {
    try {
      const stream = await opening;
      input = new PcmInput(stream.rateHz);
      await pipeline(untilFailure(stream), input, { signal });
    } catch (error) {
      await tell(name, error);
    }
    await begun;
    if (!signal.aborted) listener.playbackEnded();
  }
  void play();
  return {
    read(frame, frameRateHz) {
      begin?.();
      begin = undefined;
      return input?.read(frame, frameRateHz) ?? false;
    },
    get rateHz() {
      return input?.rateHz;
    },
    close: () => reading.abort(),
  };
}

/** The samples of `first`, and then of the file at `path` again and again. */
async function* repeat(first: SampleStream, path: string, signal: AbortSignal): AsyncGenerator<Int16Array> {
  yield* first.chunks;
  while (!signal.aborted) {
    const round = new AbortController();
    const stop = (): void => round.abort();
    signal.addEventListener('abort', stop);
    try {
      const { rateHz, chunks } = await decodeFile(path, round.signal, { rateHz: first.rateHz });
      if (rateHz !== first.rateHz) throw new InputError('its sample rate has changed');
      yield* notEmpty(chunks);
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
    }
  }
}

async function* notEmpty(chunks: AsyncIterable<Int16Array>): AsyncGenerator<Int16Array> {
  let empty = true;
  for await (const chunk of chunks) {
    empty = false;
    yield chunk;
  }
  if (empty) throw new InputError('it holds no audio');
}

/**
 * Plays a file or a named pipe. A short file is shared among its players, and anything else is streamed.
 * `rateHz` is for a file that does not say its own.
 */
export async function openPlayer(
  path: string,
  loop: boolean,
  listener: Listener,
  rateHz?: number,
): Promise<ClosableSource> {
  const reading = new AbortController();
  try {
    const stats = await stat(path);
    if (!stats.isFile() && !stats.isFIFO()) throw new InputError('it is neither a file nor a pipe');
    if (stats.isFIFO() && loop) throw new InputError('a pipe cannot be looped');
    const clip =
      stats.isFile() && stats.size <= MAX_CLIP_FILE_BYTES ? await sharedClip(path, stats, rateHz) : undefined;
    if (clip?.empty) throw new InputError('it holds no audio');
    if (clip) return new ClipPlayer(clip, loop, listener.playbackEnded);

    const stream = await (stats.isFile() ? decodeFile : decodePipe)(path, reading.signal, { rateHz });
    const chunks = loop ? repeat(stream, path, reading.signal) : notEmpty(stream.chunks);
    return playStream(path, { rateHz: stream.rateHz, chunks }, reading, listener);
  } catch (error) {
    reading.abort();
    throw new InputError(`cannot play ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

/** Plays raw PCM or a sound file from standard input, which can serve one call only. */
export function openStdin(rateHz: number, listener: Listener): ClosableSource {
  if (stdinTaken) throw new InputError('standard input can be played into one call only');
  if (process.stdin.isTTY) throw new InputError('standard input is a terminal: pipe raw PCM into it');
  stdinTaken = true;
  const reading = new AbortController();
  reading.signal.addEventListener('abort', () => process.stdin.destroy());
  const opening = decodeRaw(process.stdin, rateHz, reading.signal).then((stream) => ({
    ...stream,
    chunks: notEmpty(stream.chunks),
  }));
  return playStream('standard input', opening, reading, listener);
}
