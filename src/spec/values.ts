// How D-Bus values look in TypeScript. The types here read a signature at compile time.

/** A value with its signature. Plain data, so that it can cross threads. */
export interface Variant {
  readonly signature: string;
  readonly value: unknown;
}

/** `a{sv}`. */
export type Variants = Readonly<Record<string, Variant>>;

interface BasicTypes {
  y: number;
  n: number;
  q: number;
  i: number;
  u: number;
  d: number;
  x: bigint;
  t: bigint;
  b: boolean;
  s: string;
  o: string;
  g: string;
  v: Variant;
}

type Dictionary<Key, Item> = Key extends 's' | 'o' | 'g'
  ? Readonly<Record<string, Item>>
  : ReadonlyMap<BasicTypes[Key & keyof BasicTypes], Item>;

/** Reads one complete type: gives its TypeScript type and the rest of the signature. */
type Read<S> = S extends `a{${infer Key}${infer Tail}`
  ? Read<Tail> extends [infer Item, `}${infer Rest}`]
    ? [Dictionary<Key, Item>, Rest]
    : never
  : S extends `ay${infer Rest}`
    ? [Uint8Array, Rest]
    : S extends `a${infer Tail}`
      ? Read<Tail> extends [infer Item, infer Rest]
        ? [readonly Item[], Rest]
        : never
      : S extends `(${infer Tail}`
        ? ReadFields<Tail, []>
        : S extends `${infer Code extends keyof BasicTypes}${infer Rest}`
          ? [BasicTypes[Code], Rest]
          : [unknown, ''];

type ReadFields<S, Fields extends unknown[]> = S extends `)${infer Rest}`
  ? [Readonly<Fields>, Rest]
  : S extends ''
    ? never
    : Read<S> extends [infer Field, infer Rest]
      ? ReadFields<Rest, [...Fields, Field]>
      : never;

/** The type of a signature's values: `Value<'a{u(sb)}'>` is `ReadonlyMap<number, readonly [string, boolean]>`. */
export type Value<Signature extends string> = Read<Signature>[0];

export function variant<const S extends string>(signature: S, value: NoInfer<Value<S>>): Variant {
  return { signature, value };
}

/** dbus-glib, which most connection managers use, widens the 16-bit integers inside a variant to 32 bits. */
export function hasType(signature: string, given: Variant): boolean {
  return (
    given.signature === signature || given.signature === signature.replaceAll('q', 'u').replaceAll('n', 'i')
  );
}

/** The variant's value, or undefined if it is missing or of another type. */
export function valueOf<const S extends string>(
  signature: S,
  from: Variant | undefined,
): Value<S> | undefined {
  return from && hasType(signature, from) ? from.value : undefined;
}
