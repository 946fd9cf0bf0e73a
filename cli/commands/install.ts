import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { MANAGER_NAME } from '../../src/sip/cm/protocol.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { checkLocal } from '../check-files.js';
import { defineCommand, EXIT } from '../command.js';
import {
  handlerFiles,
  installedUnder,
  isForeign,
  managerFiles,
  userDataFolder,
  type Files,
  type Installed,
} from '../desktop/files.js';
import { NAME_FLAG } from '../desktop/flags.js';
import { takeEffect } from '../desktop/take-effect.js';
import { text, toggle, type FlagValues } from '../flags.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions, toArguments } from '../media-flags.js';

const HANDLER_FLAGS = {
  answer: toggle('have the handler answer every incoming call at once'),
  ...LOCAL_FLAGS,
  ...MEDIA_FLAGS,
};

async function filesWithMedia(name: string, flags: FlagValues<typeof HANDLER_FLAGS>): Promise<Files> {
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
  return new Map([
    ...managerFiles(name, toArguments({ ...forHandle, encryption: undefined, security: undefined })),
    ...handlerFiles([...toArguments(forHandle), ...(flags.answer ? ['--answer'] : [])]),
  ]);
}

/** With a name, only that manager's files; and the handler's, once no manager is left that was installed with it. */
function pathsToRemove(installed: readonly Installed[], name: string | undefined): string[] {
  const going = installed.filter(({ manager }) => manager && (name ?? manager) === manager);
  const keepsHandler = installed.some(
    (service) => service.manager && !going.includes(service) && !service.command.includes('--no-media'),
  );
  return [
    ...new Set([...going.flatMap(({ paths }) => paths), ...managerFiles(name ?? MANAGER_NAME, []).keys()]),
    ...(keepsHandler ? [] : handlerFiles([]).keys()),
  ];
}

function change(folder: string, files: Files, unwanted: readonly string[]): void {
  const foreign = [...files.keys()].map((path) => join(folder, path)).find(isForeign);
  if (foreign)
    throw new Error(`${foreign} is another program's. Choose a folder that the bus reads before this one`);
  for (const [relative, content] of files) {
    const path = join(folder, relative);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    console.log(`wrote ${path}`);
  }
  for (const path of unwanted.map((relative) => join(folder, relative))) {
    if (!existsSync(path) || isForeign(path)) continue;
    rmSync(path);
    console.log(`removed ${path}`);
  }
}

export const command = defineCommand({
  synopsis: 'install',
  description:
    'Writes the .manager, .client and .service files through which Mission Control starts `cm` and `handle`,\n' +
    'and has the running bus and Mission Control take them up.\n' +
    'The audio and media options are written into the services. `cm` gets no --encryption or --security:\n' +
    'each SIP account has the parameters media-encryption and media-keying.',
  flags: {
    prefix: text('FOLDER', "write under FOLDER/share, such as /usr/local, instead of the user's data folder"),
    remove: toggle('remove the files; accounts and contact lists stay'),
    name: NAME_FLAG,
    'no-media': toggle("install no handler, and leave media to the desktop's own call program"),
    ...HANDLER_FLAGS,
  },

  async run(flags) {
    const { name = MANAGER_NAME, remove, 'no-media': noMedia } = flags;
    const forHandler = Object.keys(flags).find((flag) => flag in HANDLER_FLAGS);
    if (forHandler && noMedia) throw new InputError(`--${forHandler} has no effect with --no-media`);
    const files = remove
      ? new Map<string, string>()
      : noMedia
        ? managerFiles(name, ['--no-media'])
        : await filesWithMedia(name, flags);

    const folder = flags.prefix === undefined ? userDataFolder() : resolve(flags.prefix, 'share');
    let before: Installed[];
    try {
      before = installedUnder(folder);
      // Beside the desktop's own call program, our handler would compete for the calls.
      change(
        folder,
        files,
        remove ? pathsToRemove(before, flags.name) : noMedia ? [...handlerFiles([]).keys()] : [],
      );
    } catch (error) {
      throw new InputError(`cannot change the files under ${folder}: ${messageOf(error)}`);
    }
    await takeEffect(folder, before);
    return EXIT.success;
  },
});
