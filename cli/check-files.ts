// A bad file should stop a command before any call starts, not fail each call.
import { accessSync, constants, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import { preferredVideoCodecs } from '../streaming/codecs/table.js';
import { identityOf, stat } from '../streaming/io/ends.js';
import { checkOptions, openAudio } from '../streaming/io/open-audio.js';
import type { LocalOptions } from './media-flags.js';

/** Leaves a file that is there as it is. @throws InputError */
function checkWritable(path: string): void {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) throw new Error('it is a folder');
    accessSync(found ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${messageOf(error)}`);
  }
}

/** Equal for two names of one file, even before that exists. */
export function identify(path: string): Promise<string> {
  return stat(path).then(identityOf, () => resolve(path));
}

/** @throws InputError if an output would replace another output, or an input. */
export async function checkApart(
  outputs: readonly (string | undefined)[],
  inputs: readonly (string | undefined)[],
): Promise<void> {
  const isFile = (path: string | undefined): path is string => path !== undefined && !isPipe(path);
  const taken = await Promise.all(inputs.filter(isFile).map(identify));
  for (const path of outputs.filter(isFile)) {
    const identity = await identify(path);
    if (taken.includes(identity))
      throw new InputError(`cannot write ${path}: the call uses that file for something else`);
    taken.push(identity);
  }
}

/** Whether opening it uses it up. */
function isPipe(path: string): boolean {
  try {
    return path === '-' || !statSync(path).isFile();
  } catch {
    return false;
  }
}

async function checkVideoFiles(options: LocalOptions, codecs?: readonly string[]): Promise<void> {
  const { playVideo, loopVideo, recordVideo, showVideo } = options;
  if (recordVideo) checkWritable(recordVideo);
  if (playVideo === undefined && recordVideo === undefined && !loopVideo && !showVideo) return;
  const { checkVideo } = await import('../streaming/io/video/open-video.js');
  await checkVideo(options, preferredVideoCodecs(codecs));
}

/** Checks the audio and video for as many as `calls` calls. @throws InputError */
export async function checkLocal(
  options: LocalOptions,
  calls: number,
  codecs?: readonly string[],
): Promise<void> {
  const { play, loop, echo, record, rateHz } = options;
  await checkVideoFiles(options, codecs);
  if (calls > 1 && (play === '-' || record === '-'))
    throw new InputError('- (stdin or stdout) can serve only one call');
  if (record !== undefined && record !== '-') checkWritable(record);
  await checkOptions({ play, loop, echo, record, rateHz });
  if (play !== undefined && !isPipe(play)) await (await openAudio({ play, rateHz })).close();
}
