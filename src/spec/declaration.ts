// An interface is declared once, as text that both the compiler and this file read:
//
//   methods:    { AddContent: 's Name, u Type -> o Content' }
//   signals:    { ContentAdded: 'o Content' }
//   properties: { Contents: 'ao', Nickname: 's readwrite' }
import type { Value } from './values.js';

type Members = Readonly<Record<string, string>>;

export interface Interface<M = Members, S = Members, P = Members, Name extends string = string> {
  readonly name: Name;
  readonly methods: M;
  readonly signals: S;
  readonly properties: P;
}

type None = Record<never, string>;

export function declareInterface<
  const Name extends string,
  const M extends Members = None,
  const S extends Members = None,
  const P extends Members = None,
>(name: Name, members: { methods?: M; signals?: S; properties?: P }): Interface<M, S, P, Name> {
  return { name, methods: {} as M, signals: {} as S, properties: {} as P, ...members };
}

type ValueOf<Text> = Text extends `${infer Signature} ${string}` ? Value<Signature> : Value<Text & string>;
type List<Text> = Text extends ''
  ? []
  : Text extends `${infer First}, ${infer Rest}`
    ? [ValueOf<First>, ...List<Rest>]
    : [ValueOf<Text>];
type Returned<Values> = Values extends [infer Only] ? Only : Readonly<Values>;

export type MethodName<I extends Interface> = keyof I['methods'] & string;
export type SignalName<I extends Interface> = keyof I['signals'] & string;
export type PropertyName<I extends Interface> = keyof I['properties'] & string;
export type WritableName<I extends Interface> = {
  [P in PropertyName<I>]: I['properties'][P] extends `${string} readwrite` ? P : never;
}[PropertyName<I>];

export type MethodArguments<I extends Interface, M extends MethodName<I>> = List<
  I['methods'][M] extends `${infer In}-> ${string}` ? In : I['methods'][M]
>;
/** Nothing, the one value, or a tuple of several. */
export type MethodResult<
  I extends Interface,
  M extends MethodName<I>,
> = I['methods'][M] extends `${string}-> ${infer Out}` ? Returned<List<Out>> : void;
export type SignalArguments<I extends Interface, S extends SignalName<I>> = List<I['signals'][S]>;
export type PropertyValues<I extends Interface> = {
  readonly [P in PropertyName<I>]: ValueOf<I['properties'][P]>;
};

export interface Arguments {
  /** Of all the arguments together. */
  readonly signature: string;
  readonly each: readonly { readonly signature: string; readonly name: string }[];
}

const parsed = new Map<string, Arguments>();

function parseArguments(text: string): Arguments {
  let result = parsed.get(text);
  if (!result) {
    const each = [...text.matchAll(/([^ ,]+) (\w+)/g)].map(([, signature = '', name = '']) => ({
      signature,
      name,
    }));
    result = { signature: each.map(({ signature }) => signature).join(''), each };
    parsed.set(text, result);
  }
  return result;
}

/** A peer may ask for any name, "constructor" included. */
function declared(members: Members, name: string): string | undefined {
  return Object.hasOwn(members, name) ? members[name] : undefined;
}

export function methodOf(
  iface: Interface,
  name: string,
): { input: Arguments; output: Arguments } | undefined {
  const [input, output = ''] = declared(iface.methods, name)?.split('->') ?? [];
  return input === undefined ? undefined : { input: parseArguments(input), output: parseArguments(output) };
}

export function signalOf(iface: Interface, name: string): Arguments | undefined {
  const text = declared(iface.signals, name);
  return text === undefined ? undefined : parseArguments(text);
}

export function propertyOf(
  iface: Interface,
  name: string,
): { signature: string; access: string } | undefined {
  const [signature, access = 'read'] = declared(iface.properties, name)?.split(' ') ?? [];
  return signature === undefined ? undefined : { signature, access };
}
