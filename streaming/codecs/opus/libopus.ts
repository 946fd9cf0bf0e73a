import { InputError } from '../../../src/util/input-error.js';
import { log, messageOf } from '../../../src/util/log.js';
import { openSystemLibopus, type OpusLibrary } from '../../native/libopus.js';
import { openWasmLibopus } from './wasm.js';

/** The system's build takes three quarters of the CPU, and has no warming up to do. */
async function open(choice: string | undefined): Promise<OpusLibrary> {
  if (choice === 'wasm') return openWasmLibopus();
  if (choice && choice !== 'system')
    throw new InputError(`TELEPATHY_MEDIA_OPUS should be system or wasm, not "${choice}"`);
  try {
    return openSystemLibopus();
  } catch (error) {
    const reason = `the system's libopus cannot be used: ${messageOf(error)}`;
    if (choice) throw new Error(reason, { cause: error });
    log.media.debug(reason);
    return openWasmLibopus();
  }
}

let loading: Promise<OpusLibrary> | undefined;
let loaded: OpusLibrary | undefined;

/** This thread's build of libopus. */
export const Libopus = {
  /** Undefined until `load` has finished. */
  get loaded(): OpusLibrary | undefined {
    return loaded;
  },

  load(): Promise<OpusLibrary> {
    return (loading ??= open(process.env.TELEPATHY_MEDIA_OPUS).then((library) => {
      log.media.debug(`Opus runs in ${library.name}`);
      return (loaded = library);
    }));
  },
};
