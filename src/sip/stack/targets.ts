import { MAX_REDIRECTS, MAX_TARGETS } from '../limits.js';
import type { Message, Response } from '../message/message.js';
import { parseNameAddress } from '../message/name-address.js';
import { parseUri } from '../message/uri.js';

/** The Contacts that are SIP URIs, best first, without the headers that a Request-URI may not have. */
export function contactsOf({ headers }: Message): string[] {
  const contacts = headers.list('contact').flatMap((text) => {
    try {
      const { uri, parameters } = parseNameAddress(text);
      parseUri(uri);
      const query = uri.indexOf('?', uri.indexOf('@') + 1);
      return { uri: query < 0 ? uri : uri.slice(0, query), q: Number(parameters.get('q') ?? 1) || 0 };
    } catch {
      return [];
    }
  });
  return contacts.sort((a, b) => b.q - a.q).map(({ uri }) => uri);
}

/** The addresses that redirections have named for one request. Each is tried once (RFC 3261 section 8.1.3.4). */
export class Targets {
  readonly #tried: Set<string>;
  #waiting: string[] = [];
  #redirects = 0;

  constructor(first: string) {
    this.#tried = new Set([first]);
  }

  /** Where to try after this refusal, or after getting no response at all. */
  after(refusal?: Response): string | undefined {
    const status = refusal?.status ?? 0;
    if (status >= 600) return undefined;
    if (refusal && status <= 302 && ++this.#redirects <= MAX_REDIRECTS)
      this.#waiting = [...contactsOf(refusal), ...this.#waiting];
    const next = this.#waiting.find((uri) => !this.#tried.has(uri));
    if (next === undefined || this.#tried.size > MAX_TARGETS) return undefined;
    this.#tried.add(next);
    return next;
  }
}
