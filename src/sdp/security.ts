// a=crypto (RFC 4568), and a=fingerprint with a=setup (RFC 8122, RFC 5763).
import type { Security } from '../util/media.js';
import { token } from './fields.js';
import type { SectionText } from './section-text.js';

const MAX_CRYPTOS = 16;
const WEAKEST_FIRST = ['sha-1', 'sha-224', 'sha-256', 'sha-384', 'sha-512'];

function readDtls(section: SectionText, session: SectionText): Security['dtls'] {
  const own = section.values('fingerprint');
  const [strongest] = (own.length > 0 ? own : session.values('fingerprint'))
    .map((value) => value.split(/\s+/))
    .flatMap(([hash, fingerprint]) =>
      hash && fingerprint ? [{ hash: hash.toLowerCase(), fingerprint }] : [],
    )
    .sort((a, b) => WEAKEST_FIRST.indexOf(b.hash) - WEAKEST_FIRST.indexOf(a.hash));
  const setup = section.fields.setup ?? session.fields.setup;
  // RFC 4145 section 4.1 gives an absent setup a different meaning in an offer and in an answer. `actpass`
  // leaves the role to the reader.
  return strongest && { ...strongest, setup: setup === 'active' || setup === 'passive' ? setup : 'actpass' };
}

export function readSecurity(section: SectionText, session: SectionText): Security | undefined {
  const cryptos = section.values('crypto').slice(0, MAX_CRYPTOS);
  const dtls = readDtls(section, session);
  return cryptos.length > 0 || dtls ? { cryptos, dtls } : undefined;
}

export function writeSecurity({ cryptos, dtls }: Security): string[] {
  const attributes = cryptos.map((crypto) => `crypto:${crypto}`);
  if (dtls)
    attributes.push(
      `fingerprint:${token(dtls.hash, "a fingerprint's hash")} ${token(dtls.fingerprint, 'a fingerprint')}`,
      `setup:${dtls.setup}`,
    );
  return attributes;
}
