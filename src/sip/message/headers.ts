import { MAX_HEADERS } from '../limits.js';
import { Malformed, TOKEN, cut, split } from './syntax.js';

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
    const lines = text.replace(/\r?\n[ \t]+/g, ' ').split(/\r?\n/);
    if (lines.length > MAX_HEADERS) this.fault = new Malformed(`more than ${MAX_HEADERS} headers`);
    for (const line of lines.slice(0, MAX_HEADERS).filter(Boolean)) {
      const [written, value] = cut(line, ':');
      const name = written.trim().toLowerCase();
      if (value === undefined || !TOKEN.test(name) || value.includes('\r')) {
        this.fault ??= new Malformed('a line is not a header');
        continue;
      }
      const longName = LONG_NAMES.get(name) ?? name;
      this.#values.set(longName, [...this.all(longName), value.trim()]);
    }
  }

  /** In the order of their first lines. */
  get names(): string[] {
    return [...this.#values.keys()];
  }

  /** The value on the first line with this name. */
  get(name: string): string | undefined {
    return this.all(name)[0];
  }

  /** The value on each line with this name. */
  all(name: string): readonly string[] {
    return this.#values.get(name) ?? [];
  }

  /** Every item of a header that is a comma-separated list. */
  list(name: string): string[] {
    return this.all(name)
      .flatMap((value) => split(value, ','))
      .filter(Boolean);
  }

  /** Whether such a list, for example Supported or Allow, has this token. */
  includes(name: string, token: string): boolean {
    return this.list(name).some((item) => item.toLowerCase() === token.toLowerCase());
  }
}
