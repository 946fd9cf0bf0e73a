import { createRequire } from 'node:module';
import type * as KoffiModule from 'koffi';
import { messageOf } from '../../src/util/log.js';

export type Koffi = typeof KoffiModule;

let loaded: Koffi | Error | undefined;

function load(): Koffi | Error {
  try {
    return createRequire(import.meta.url)('koffi') as Koffi;
  } catch (error) {
    const [cause] = messageOf(error).split('\n');
    return new Error(
      `koffi cannot be loaded (${cause}): install telepathy-media again without --omit=optional, ` +
        `so that npm adds koffi's binary for ${process.platform}-${process.arch}`,
    );
  }
}

/**
 * This thread's koffi. Loading it takes tens of milliseconds, which a single clear call should not pay.
 * @throws an error that names the cure, if it cannot be loaded.
 */
export function loadKoffi(): Koffi {
  loaded ??= load();
  if (loaded instanceof Error) throw loaded;
  return loaded;
}

/** Whether using koffi would cost this thread no loading. */
export function isKoffiLoaded(): boolean {
  return loaded !== undefined && !(loaded instanceof Error);
}
