import type * as NodeDataChannel from 'node-datachannel';
import { InputError } from '../../../src/util/input-error.js';
import { messageOf } from '../../../src/util/log.js';

export type Library = Pick<typeof NodeDataChannel, 'PeerConnection' | 'Audio'>;

/** @throws InputError if the optional dependency is not there. */
export async function loadLibrary(): Promise<Library> {
  try {
    return await import('node-datachannel');
  } catch (error) {
    throw new InputError(
      'the datachannel back end needs the optional package node-datachannel, which could not be loaded. ' +
        `Install telepathy-media with its optional dependencies, or use the werift back end. (${messageOf(error)})`,
    );
  }
}
