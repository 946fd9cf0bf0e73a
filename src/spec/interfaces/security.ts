import { declareInterface } from '../declaration.js';

/** Our own addition to MediaDescription, since Call1 has no place for keys. See docs/interfaces.md. */
export const Security = declareInterface('tpmedia.MediaDescription.Security1', {
  properties: { Cryptos: 'as', Fingerprint: '(ss)', OtherFingerprints: 'as', Setup: 's', TlsId: 's' },
});

/** Our own addition too, since Call1 gives each stream a transport to itself. See docs/interfaces.md. */
export const Bundle = declareInterface('tpmedia.MediaDescription.Bundle1', { properties: { Bundled: 'b' } });

/** Our own addition too, since Call1 cannot say that a description is early, or needs keys. See docs/interfaces.md. */
export const Terms = declareInterface('tpmedia.MediaDescription.Terms1', {
  properties: { KeysRequired: 'b', Provisional: 'b', HasFallback: 'b' },
});

/** Our own addition too, for a key press that came with the signalling and not with the media. */
export const SignalledKeys = declareInterface('tpmedia.Content.SignalledKeys1', {
  signals: { KeyPressed: 'y Event' },
});
