import { BusError, ConnMgrParamFlags, type Value, type Variants } from '../spec/index.js';
import { fitIntegers, RANGES } from './integers.js';

const EMPTY = { s: '', b: false, as: [], y: 0, q: 0, u: 0, n: 0, i: 0, d: 0 } as const;

interface TypedParameter<Type extends string> {
  /** A D-Bus signature. */
  readonly type: Type;
  readonly default?: Value<Type>;
  readonly required?: boolean;
  /** Needed to register a new account. */
  readonly register?: boolean;
  readonly secret?: boolean;
  /** The parameter's name is that of a D-Bus property of the connection. */
  readonly dbusProperty?: boolean;
}

export type Parameter = { [Type in keyof typeof EMPTY]: TypedParameter<Type> }[keyof typeof EMPTY];
export type ParameterTable = Readonly<Record<string, Parameter>>;

/** What an account was given, with the defaults filled in. */
export type ParameterValues<Table extends ParameterTable> = {
  readonly [Name in keyof Table]:
    | Value<Table[Name]['type']>
    | (Table[Name] extends { required: true } | { default: unknown } ? never : undefined);
};

function flagsOf(parameter: Parameter): number {
  return (
    (parameter.required ? ConnMgrParamFlags.Required : 0) |
    (parameter.register ? ConnMgrParamFlags.Register : 0) |
    (parameter.default === undefined ? 0 : ConnMgrParamFlags.HasDefault) |
    (parameter.secret ? ConnMgrParamFlags.Secret : 0) |
    (parameter.dbusProperty ? ConnMgrParamFlags.DBusProperty : 0)
  );
}

export function parametersToWire(table: ParameterTable): Value<'a(susv)'> {
  return Object.entries(table).map(([name, parameter]) => [
    name,
    flagsOf(parameter),
    parameter.type,
    { signature: parameter.type, value: parameter.default ?? EMPTY[parameter.type] },
  ]);
}

function invalid(name: string, problem: string): BusError {
  return BusError.telepathy('InvalidArgument', `the parameter "${name}" ${problem}`);
}

function read(name: string, parameter: Parameter, given: Variants): unknown {
  if (!Object.hasOwn(given, name)) {
    if (parameter.required) throw invalid(name, 'is required');
    return parameter.default;
  }
  const { signature = '', value } = given[name] ?? {};
  if (signature === parameter.type) return value;
  const range = RANGES[parameter.type];
  if (!range || !RANGES[signature])
    throw invalid(name, `should have type "${parameter.type}", but has "${signature}"`);
  const fitted = fitIntegers(parameter.type, { signature, value });
  if (!fitted) throw invalid(name, `should be from ${range[0]} to ${range[1]}`);
  return fitted.value;
}

/** @throws BusError InvalidArgument for a parameter that is unknown, missing or of the wrong type. */
export function parametersFromWire(table: ParameterTable, given: Variants): ParameterValues<ParameterTable> {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(table, name));
  if (unknown !== undefined) throw invalid(unknown, 'is unknown');
  const values = Object.entries(table).map(([name, parameter]) => [name, read(name, parameter, given)]);
  return Object.fromEntries(values) as ParameterValues<ParameterTable>;
}
