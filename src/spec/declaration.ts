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

interface Method {
  readonly input: Arguments;
  readonly output: Arguments;
}

interface Property {
  readonly name: string;
  /** With the interface's name before it. */
  readonly qualifiedName: string;
  readonly signature: string;
  readonly access: string;
}

interface ParsedMembers {
  readonly methods: ReadonlyMap<string, Method>;
  readonly signals: ReadonlyMap<string, Arguments>;
  readonly properties: ReadonlyMap<string, Property>;
}

const parsed = new WeakMap<Interface, ParsedMembers>();

function parseArguments(text = ''): Arguments {
  const each = text.split(',').flatMap((item) => {
    const [signature = '', name = ''] = item.trim().split(' ');
    return signature ? { signature, name } : [];
  });
  return { signature: each.map(({ signature }) => signature).join(''), each };
}

function parseEach<Parsed>(
  members: Members,
  parse: (text: string, name: string) => Parsed,
): Map<string, Parsed> {
  return new Map(Object.entries(members).map(([name, text]) => [name, parse(text, name)]));
}

/** An interface's declarations, which are read on its first use. */
export function membersOf(iface: Interface): ParsedMembers {
  let members = parsed.get(iface);
  if (!members) {
    members = {
      methods: parseEach(iface.methods, (text) => {
        const [input, output] = text.split('->');
        return { input: parseArguments(input), output: parseArguments(output) };
      }),
      signals: parseEach(iface.signals, parseArguments),
      properties: parseEach(iface.properties, (text, name) => {
        const [signature = '', access = 'read'] = text.split(' ');
        return { name, qualifiedName: `${iface.name}.${name}`, signature, access };
      }),
    };
    parsed.set(iface, members);
  }
  return members;
}

export function methodOf(iface: Interface, name: string): Method | undefined {
  return membersOf(iface).methods.get(name);
}

export function signalOf(iface: Interface, name: string): Arguments | undefined {
  return membersOf(iface).signals.get(name);
}

export function propertyOf(iface: Interface, name: string): Property | undefined {
  return membersOf(iface).properties.get(name);
}
