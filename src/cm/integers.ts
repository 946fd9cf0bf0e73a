// Clients often send an integer of one width in place of another: Python sends `i` for all of them.
import { propertyOf } from '../spec/declaration.js';
import { tp, type Interface, type Variant, type Variants } from '../spec/index.js';

/** The integer types, with their ranges. */
export const RANGES: Readonly<Record<string, readonly [min: number, max: number]>> = {
  y: [0, 0xff],
  q: [0, 0xffff],
  u: [0, 0xffffffff],
  n: [-0x8000, 0x7fff],
  i: [-0x80000000, 0x7fffffff],
  x: [-Infinity, Infinity],
  t: [0, Infinity],
};

/** An integer, or a list of them, as this type. Undefined if it is something else, or does not fit. */
export function fitIntegers(signature: string, given: Variant): Variant | undefined {
  const [, list, type = ''] = /^(a?)(.)$/.exec(signature) ?? [];
  const [, givenList, givenType = ''] = /^(a?)(.)$/.exec(given.signature) ?? [];
  const [min, max] = RANGES[type] ?? [];
  if (min === undefined || max === undefined || !RANGES[givenType] || list !== givenList) return undefined;
  const items = (list ? Array.from(given.value as unknown[]) : [given.value]) as (number | bigint)[];
  if (items.some((item) => item < min || item > max)) return undefined;
  const fitted = items.map((item) => (type === 'x' || type === 't' ? BigInt(item) : Number(item)));
  return { signature, value: list ? fitted : fitted[0] };
}

function signatureOf(qualifiedName: string): string | undefined {
  const dot = qualifiedName.lastIndexOf('.');
  const iface = Object.values<Interface>(tp).find(({ name }) => name === qualifiedName.slice(0, dot));
  return iface && propertyOf(iface, qualifiedName.slice(dot + 1))?.signature;
}

/** Gives each integer among these qualified properties the width that the spec has for it, where it fits. */
export function withSpecWidths(properties: Variants): Variants {
  const entries = Object.entries(properties).map(
    ([name, given]) => [name, fitIntegers(signatureOf(name) ?? '', given) ?? given] as const,
  );
  return Object.fromEntries(entries);
}
