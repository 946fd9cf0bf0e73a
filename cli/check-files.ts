// A bad file should stop a command before any call starts, not fail each call.
import { accessSync, constants, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import { checkOptions, openAudio } from '../streaming/io/open-audio.js';
import type { LocalOptions } from './media-flags.js';

/** Leaves a file that is there as it is. @throws InputError */
export function checkWritable(path: string): void {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) throw new Error('it is a folder');
    accessSync(found ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${messageOf(error)}`);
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

async function checkVideo({ playVideo, loopVideo, recordVideo, showVideo }: LocalOptions): Promise<void> {
  if (recordVideo !== undefined) checkWritable(recordVideo);
  if (playVideo === undefined && !loopVideo && !showVideo) return;
  const { openVideo } = await import('../streaming/io/video/open-video.js');
  await (await openVideo({ playVideo, loopVideo, showVideo })).close();
}

/** Checks the audio and video for as many as `calls` calls. @throws InputError */
export async function checkAudio(options: LocalOptions, calls: number): Promise<void> {
  const { play, loop, echo, record } = options;
  await checkVideo(options);
  if (calls > 1 && (play === '-' || record === '-'))
    throw new InputError('- (stdin or stdout) can serve only one call');
  if (record !== undefined && record !== '-') checkWritable(record);
  await checkOptions({ play, loop, echo, record });
  if (play !== undefined && !isPipe(play)) await (await openAudio({ play })).close();
}
