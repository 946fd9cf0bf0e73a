import type { TransportKind } from '../../src/model/candidates.js';
import { checkCodecs } from '../codecs/negotiation.js';
import { checkTransportOptions } from '../transport/open-transport.js';
import type { MediaOptions } from './call.js';

/** Finds what would make every call fail, before any call starts. @throws InputError */
export async function checkMediaOptions(options: MediaOptions, kind?: TransportKind): Promise<void> {
  if (options.codecs) checkCodecs(options.codecs);
  checkTransportOptions(options, kind);
  if (options.iceBackend === 'datachannel') {
    const { loadLibrary } = await import('../transport/datachannel/library.js');
    await loadLibrary();
  }
}
