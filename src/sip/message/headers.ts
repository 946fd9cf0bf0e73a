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

/** The headers of a message that was read. Ask for each by its long name, in lower case. */
export class Headers {
  readonly #values = new Map<string, string[]>();
  /** What was wrong with the first line that could not be read. The others still serve to send a 400. */
  readonly fault?: Malformed;

  constructor(text: string) {
    const lines = text.replace(/\r?\n[ \t]+/g, ' ').split('\n', MAX_HEADERS + 1);
    if (lines.length > MAX_HEADERS) this.fault = new Malformed(`more than ${MAX_HEADERS} headers`);
    for (const line of lines) {
      const colon = line.indexOf(':');
      const name = line.slice(0, Math.max(colon, 0)).trim().toLowerCase();
      const value = line.slice(colon + 1).trim();
      if (!TOKEN.test(name) || value.includes('\r')) {
        if (line.trim()) this.fault ??= new Malformed('a line is not a header');
        continue;
      }
      const longName = LONG_NAMES.get(name) ?? name;
      const values = this.#values.get(longName);
      if (values) values.push(value);
      else this.#values.set(longName, [value]);
    }
  }

  /** In the order of their first lines. */
  get names(): string[] {
    return [...this.#values.keys()];
  }

  /** The value on the first line with this name. */
  get(name: string): string | undefined {
    return this.#values.get(name)?.[0];
  }

  /** The value on each line with this name. */
  all(name: string): readonly string[] {
    return this.#values.get(name) ?? [];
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
