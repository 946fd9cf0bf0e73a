import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { checkLocal } from '../check-files.js';
import { defineCommand, EXIT } from '../command.js';
import { desktopFiles, userDataFolder } from '../desktop-files.js';
import { text, toggle } from '../flags.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions, toArguments } from '../media-flags.js';

function write(path: string, content: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  console.log(`wrote ${path}`);
}

function remove(path: string): void {
  if (!existsSync(path)) return;
  rmSync(path);
  console.log(`removed ${path}`);
}

export const command = defineCommand({
  synopsis: 'install',
  description:
    'Writes the .manager, .client and .service files through which Mission Control starts `cm` and `handle`.\n' +
    'The audio and media options are written into the services. `cm` gets no --encryption or --security:\n' +
    'each SIP account has the parameters media-encryption and media-keying.',
  flags: {
    prefix: text('FOLDER', "write under FOLDER/share, such as /usr/local, instead of the user's data folder"),
    remove: toggle('remove the files; accounts and contact lists stay'),
    answer: toggle('have the handler answer every incoming call at once'),
    ...LOCAL_FLAGS,
    ...MEDIA_FLAGS,
  },

  async run(flags) {
    await checkMediaOptions(mediaOptions(flags));
    await checkLocal(localOptions(flags), Infinity, flags.codec);
    // A service does not start in this folder.
    const forHandle = {
      ...flags,
      play: flags.play && resolve(flags.play),
      record: flags.record && resolve(flags.record),
      'play-video': flags['play-video'] && resolve(flags['play-video']),
      'record-video': flags['record-video'] && resolve(flags['record-video']),
    };
    const forCm = { ...forHandle, encryption: undefined, security: undefined };
    const files = desktopFiles(toArguments(forCm), [
      ...toArguments(forHandle),
      ...(flags.answer ? ['--answer'] : []),
    ]);

    const folder = flags.prefix === undefined ? userDataFolder() : resolve(flags.prefix, 'share');
    try {
      for (const [path, content] of files) (flags.remove ? remove : write)(join(folder, path), content);
    } catch (error) {
      throw new InputError(`cannot change the files under ${folder}: ${messageOf(error)}`);
    }
    return EXIT.success;
  },
});
