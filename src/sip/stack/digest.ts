// HTTP digest as SIP uses it: RFC 3261 section 22, RFC 7616 and RFC 8760.
import { createHash } from 'node:crypto';
import { parseParameters, quote, split } from '../message/syntax.js';

export interface Login {
  readonly user: string;
  readonly password: string;
}

/** Names on the wire and in OpenSSL, weakest first. */
const ALGORITHMS = [
  ['MD5', 'md5'],
  ['SHA-256', 'sha256'],
  ['SHA-512-256', 'sha512-256'],
] as const;

export interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly opaque?: string;
  /** As the server wrote it. */
  readonly algorithm?: string;
  readonly hash: string;
  /** Higher is better. */
  readonly strength: number;
  readonly qop?: 'auth' | 'auth-int';
  /** The password was right, but the nonce was too old. */
  readonly stale: boolean;
}

/** Gives nothing for a scheme, an algorithm or a quality of protection that we lack. */
export function parseChallenge(text: string): Challenge | undefined {
  if (!/^digest\s/i.test(text)) return undefined;
  const parameters = parseParameters(split(text.slice('digest'.length), ','));
  const [realm, nonce, opaque, algorithm] = ['realm', 'nonce', 'opaque', 'algorithm'].map((name) =>
    parameters.get(name),
  );
  const name = algorithm?.toUpperCase().replace(/-SESS$/, '') ?? 'MD5';
  const strength = ALGORITHMS.findIndex(([known]) => known === name);
  const hash = ALGORITHMS[strength]?.[1];
  const qops = parameters.has('qop') ? split(parameters.get('qop')?.toLowerCase() ?? '', ',') : undefined;
  const qop = (['auth', 'auth-int'] as const).find((known) => qops?.includes(known));
  if (realm === undefined || !nonce || !hash || (qops && !qop)) return undefined;
  const stale = parameters.get('stale')?.toLowerCase() === 'true';
  return { realm, nonce, opaque, algorithm, hash, strength, qop, stale };
}

/** The value of an Authorization header, for the `count`th use of this challenge. */
export function answerChallenge(
  { realm, nonce, opaque, algorithm, hash, qop }: Challenge,
  { user, password }: Login,
  request: { readonly method: string; readonly uri: string; readonly body?: string },
  count: number,
  cnonce: string,
): string {
  const digest = (...parts: string[]): string => createHash(hash).update(parts.join(':')).digest('hex');
  const nc = count.toString(16).padStart(8, '0');
  const perSession = /-sess$/i.test(algorithm ?? '');
  const secret = digest(user, realm, password);
  const response = digest(
    perSession ? digest(secret, nonce, cnonce) : secret,
    nonce,
    ...(qop ? [nc, cnonce, qop] : []),
    digest(request.method, request.uri, ...(qop === 'auth-int' ? [digest(request.body ?? '')] : [])),
  );
  const items = [
    `username=${quote(user)}`,
    `realm=${quote(realm)}`,
    `nonce=${quote(nonce)}`,
    `uri=${quote(request.uri)}`,
    `response="${response}"`,
    algorithm && `algorithm=${algorithm}`,
    opaque !== undefined && `opaque=${quote(opaque)}`,
    (qop !== undefined || perSession) && `cnonce=${quote(cnonce)}`,
    qop && `qop=${qop}, nc=${nc}`,
  ];
  return `Digest ${items.filter(Boolean).join(', ')}`;
}
