import { declareInterface } from '../declaration.js';

/** Our own addition to MediaDescription, since Call1 has no place for keys. See docs/security.md. */
export const Security = declareInterface('tpmedia.MediaDescription.Security1', {
  properties: { Cryptos: 'as', Fingerprint: '(ss)', Setup: 's' },
});

/** Our own addition too, since Call1 gives each stream a transport to itself. See docs/sdp.md. */
export const Bundle = declareInterface('tpmedia.MediaDescription.Bundle1', { properties: { Bundled: 'b' } });
