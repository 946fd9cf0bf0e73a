// A command declares each flag once; its parsing, its type and its help all come from that.
import { InputError } from '../src/util/input-error.js';

export interface Flag<T> {
  /** What the help calls its value. A flag without one is a switch. */
  readonly value?: string;
  readonly help: string;
  /** `earlier` is what the same flag has given so far. @throws InputError that says what was expected. */
  read(text: string, earlier?: T): T;
}

export type Flags = Readonly<Record<string, Flag<unknown>>>;
export type FlagValues<F extends Flags> = { readonly [Name in keyof F]?: ReturnType<F[Name]['read']> };

export function toggle(help: string): Flag<boolean> {
  return { help, read: () => true };
}

export function text(value: string, help: string): Flag<string> {
  return { value, help, read: matching(/./, value) };
}

/** May be given more than once. */
export function repeated<T>(flag: Flag<T>): Flag<T[]> {
  return { ...flag, read: (given, earlier = []) => [...earlier, flag.read(given)] };
}

/** Comma-separated. */
export function list(value: string, help: string): Flag<string[]> {
  return { value, help, read: (given) => given.split(',').map((item) => matching(/./, value)(item.trim())) };
}

export function choice<const T extends string>(choices: readonly T[], help: string): Flag<T> {
  return {
    value: choices.join('|'),
    help,
    read(given) {
      const chosen = choices.find((each) => each === given);
      if (chosen === undefined) throw new InputError(`expected one of ${choices.join(', ')}`);
      return chosen;
    },
  };
}

export function number(
  value: string,
  help: string,
  { min = 0, max = Infinity, whole = false } = {},
): Flag<number> {
  return {
    value,
    help,
    read(given) {
      const parsed = (whole ? /^\d+$/ : /^(\d+\.?\d*|\.\d+)$/).test(given) ? Number(given) : NaN;
      if (parsed >= min && parsed <= max) return parsed;
      const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
      throw new InputError(`expected a ${whole ? 'whole ' : ''}number ${range}`);
    },
  };
}

/** Node's timers reach about 24 days. */
export function seconds(help: string, min = 0.001): Flag<number> {
  return number('SECONDS', help, { min, max: 2_000_000 });
}

export function digits(help: string): Flag<string> {
  return {
    value: 'DIGITS',
    help,
    read: (given) =>
      matching(
        /^[0-9*#A-D,]+$/,
        '0-9, *, #, A-D, or a comma for a pause',
      )(
        // Spaces and dashes only group the keys for the eye.
        given
          .normalize('NFKC')
          .replace(/[\s\p{Pd}\p{Cf}]/gu, '')
          .toUpperCase(),
      ),
  };
}

export function matching(pattern: RegExp, expected: string): (given: string) => string {
  return (given) => {
    if (!pattern.test(given)) throw new InputError(`expected ${expected}`);
    return given;
  };
}
