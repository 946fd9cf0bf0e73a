import { conformMessage } from '../bus/conform.js';
import { BusError, type Value, type Variants } from '../spec/index.js';

export type ParameterValue = string | number | boolean | readonly string[];

const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
]);

/** Text stands for any type, since it may come from a command line. Undefined: it does not fit. */
function convert(signature: string, value: ParameterValue): unknown {
  if (signature === 'as') return typeof value === 'string' ? [value] : value;
  if (signature === 'b') return BOOLEANS.get(String(value));
  if (signature === 's' || signature === 'o') return String(value);
  return value === '' || Number.isNaN(Number(value)) ? undefined : Number(value);
}

/** Gives each value the type that the manager declares for it. */
export function typeParameters(
  declared: Value<'a(susv)'>,
  given: Readonly<Record<string, ParameterValue | undefined>>,
): Variants {
  const entries = Object.entries(given).flatMap(([name, plain]) => {
    if (plain === undefined) return [];
    const signature = declared.find(([known]) => known === name)?.[2];
    if (!signature) throw BusError.telepathy('InvalidArgument', `the parameter "${name}" is unknown`);
    const value = convert(signature, plain);
    if (!fits(signature, value))
      throw BusError.telepathy(
        'InvalidArgument',
        `the parameter "${name}" does not fit its type, "${signature}"`,
      );
    return [[name, { signature, value }] as const];
  });
  return Object.fromEntries(entries);
}

function fits(signature: string, value: unknown): boolean {
  try {
    conformMessage({ type: 'signal', signature, body: [value] });
    return true;
  } catch {
    return false;
  }
}
