import { MAX_HEADERS } from '../limits.js';
import { Malformed, TOKEN, split } from './syntax.js';

const LONG_NAMES = new Map(
  Object.entries({
    b: 'referred-by',
    c: 'content-type',
    e: 'content-encoding',
    f: 'from',
    i: 'call-id',
    k: 'supported',
    l: 'content-length',
    m: 'contact',
    o: 'event',
    r: 'refer-to',
    s: 'subject',
    t: 'to',
    u: 'allow-events',
    v: 'via',
    x: 'session-expires',
  }),
);

/** Most lines have one of these names, spelt just so. They need no checking, and all messages share their text. */
const USUAL_NAMES = new Map(
  Object.entries({
    Via: 'via',
    From: 'from',
    To: 'to',
    'Call-ID': 'call-id',
    CSeq: 'cseq',
    Contact: 'contact',
    'Max-Forwards': 'max-forwards',
    'Content-Type': 'content-type',
    'Content-Length': 'content-length',
    Allow: 'allow',
    Supported: 'supported',
    'User-Agent': 'user-agent',
  }),
);

/** Long and in lower case. Undefined if it is no name. */
function readName(written: string): string | undefined {
  const name = written.trim().toLowerCase();
  return TOKEN.test(name) ? (LONG_NAMES.get(name) ?? name) : undefined;
}

/** The headers of a message that was read. Ask for each by its long name, in lower case. */
export class Headers {
  /** By line. There are too few for a table to pay. */
  readonly #names: string[] = [];
  readonly #values: string[] = [];
  /** What was wrong with the first line that could not be read. The others still serve to send a 400. */
  readonly fault?: Malformed;

  constructor(text: string) {
    const lines = text.replace(/\r?\n[ \t]+/g, ' ').split('\n', MAX_HEADERS + 1);
    if (lines.length > MAX_HEADERS) this.fault = new Malformed(`more than ${MAX_HEADERS} headers`);
    for (const line of lines) {
      const colon = line.indexOf(':');
      const written = line.slice(0, Math.max(colon, 0));
      const name = USUAL_NAMES.get(written) ?? readName(written);
      const value = line.slice(colon + 1).trim();
      if (name === undefined || value.includes('\r')) {
        if (line.trim()) this.fault ??= new Malformed('a line is not a header');
        continue;
      }
      this.#names.push(name);
      this.#values.push(value);
    }
  }

  /** In the order of their first lines. */
  get names(): string[] {
    return [...new Set(this.#names)];
  }

  /** The value on the first line with this name. */
  get(name: string): string | undefined {
    const at = this.#names.indexOf(name);
    return at < 0 ? undefined : this.#values[at];
  }

  /** The value on each line with this name. */
  all(name: string): readonly string[] {
    const names = this.#names;
    const values: string[] = [];
    for (let at = names.indexOf(name); at >= 0; at = names.indexOf(name, at + 1))
      values.push(this.#values[at] as string);
    return values;
  }

  /** Whether two lines with this name differ. */
  varies(name: string): boolean {
    const names = this.#names;
    return names.indexOf(name) !== names.lastIndexOf(name) && new Set(this.all(name)).size > 1;
  }

  /** Every item of a header that is a comma-separated list. */
  list(name: string): string[] {
    const items: string[] = [];
    for (const value of this.all(name)) for (const item of split(value, ',')) if (item) items.push(item);
    return items;
  }

  /** Whether such a list, for example Supported or Allow, has this token. */
  includes(name: string, token: string): boolean {
    return this.list(name).some((item) => item.toLowerCase() === token.toLowerCase());
  }
}
