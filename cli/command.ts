import { parseArgs } from 'node:util';
import { InputError } from '../src/util/input-error.js';
import { LOG_VARIABLE, messageOf, parseScopes, setLog } from '../src/util/log.js';
import { toggle, type Flags, type FlagValues } from './flags.js';

/** Takes the arguments after the command's name, and resolves with the exit status. */
export type Command = (args: readonly string[]) => Promise<number>;

export const EXIT = { success: 0, failure: 1, usage: 2 } as const;

interface Definition<F extends Flags> {
  /** For example `attach BUS_NAME CHANNEL...`. */
  readonly synopsis: string;
  readonly description: string;
  /** How many operands it takes. Default: none. */
  readonly operands?: { readonly min: number; readonly max: number };
  readonly flags: F;
  run(flags: FlagValues<F>, operands: string[]): Promise<number>;
}

const EVERY_COMMAND = { verbose: toggle('log each step to stderr'), help: toggle('show this text') };

/** Two columns, the second aligned. */
export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n');
}

function parse(
  args: readonly string[],
  flags: Flags,
): { values: Record<string, unknown>; operands: string[] } {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { value }]) => [name, { type: value ? 'string' : 'boolean' } as const]),
  );
  const { tokens, positionals } = parseArgs({ args: [...args], options, strict: false, tokens: true });
  const values: Record<string, unknown> = {};
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { rawName, value, inlineValue } = token;
    const name = rawName === '-h' ? 'help' : token.name;
    const flag = Object.hasOwn(flags, name) ? flags[name] : undefined;
    if (!flag) throw new InputError(`unknown option ${rawName}; --help lists the options`);
    if (!flag.value && value !== undefined) throw new InputError(`${rawName} takes no value`);
    if (flag.value && (value === undefined || (!inlineValue && value.startsWith('--'))))
      throw new InputError(`${rawName} needs a value: ${flag.value}`);
    try {
      values[name] = flag.read(value ?? '', values[name]);
    } catch (error) {
      throw new InputError(`${rawName} "${value}": ${messageOf(error)}`);
    }
  }
  return { values, operands: positionals };
}

export function defineCommand<const F extends Flags>(definition: Definition<F>): Command {
  const { synopsis, description, operands: { min, max } = { min: 0, max: 0 } } = definition;
  const flags: Flags = { ...definition.flags, ...EVERY_COMMAND };
  const usage = `telepathy-media ${synopsis} [OPTIONS]`;

  return async (args) => {
    const { values, operands } = parse(args, flags);
    if (values['help']) {
      const rows = Object.entries(flags).map(
        ([name, { value = '', help }]) => [`--${name} ${value}`, help] as const,
      );
      console.log(`Usage: ${usage}\n\n${description}\n\n${columns(rows)}`);
      return EXIT.success;
    }
    if (operands.length < min || operands.length > max)
      throw new InputError(`too ${operands.length < min ? 'few' : 'many'} arguments; usage: ${usage}`);
    setLog({ verbose: values['verbose'] === true, scopes: parseScopes(process.env[LOG_VARIABLE] ?? '') });
    return definition.run(values as FlagValues<F>, operands);
  };
}
