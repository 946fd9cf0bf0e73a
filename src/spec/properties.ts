// Telepathy passes properties around as a{sv}: by bare name in GetAll, and qualified with the interface's
// name in requests, channel details and media descriptions.
import { propertyOf, type Interface, type PropertyValues } from './declaration.js';
import { BusError } from './errors.js';
import { hasType, type Variant, type Variants } from './values.js';

function read<I extends Interface>(iface: I, from: Variants, prefix: string): Partial<PropertyValues<I>> {
  const values: Record<string, unknown> = {};
  for (const name of Object.keys(iface.properties)) {
    const given = from[prefix + name];
    if (!given) continue;
    const expected = propertyOf(iface, name)?.signature ?? '';
    if (!hasType(expected, given))
      throw BusError.telepathy(
        'InvalidArgument',
        `${iface.name}.${name} should have type "${expected}", but has "${given.signature}"`,
      );
    values[name] = given.value;
  }
  return values as Partial<PropertyValues<I>>;
}

function write<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>, prefix: string): Variants {
  const variants: Record<string, Variant> = {};
  for (const [name, value] of Object.entries(values)) {
    const signature = propertyOf(iface, name)?.signature;
    if (signature && value !== undefined) variants[prefix + name] = { signature, value };
  }
  return variants;
}

/** Reads an interface's properties by bare name. @throws BusError InvalidArgument for a wrong type. */
export function fromVariants<I extends Interface>(iface: I, from: Variants): Partial<PropertyValues<I>> {
  return read(iface, from, '');
}

/** Reads an interface's properties by qualified name. @throws BusError InvalidArgument for a wrong type. */
export function fromQualified<I extends Interface>(iface: I, from: Variants): Partial<PropertyValues<I>> {
  return read(iface, from, `${iface.name}.`);
}

export function toVariants<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>): Variants {
  return write(iface, values, '');
}

export function toQualified<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>): Variants {
  return write(iface, values, `${iface.name}.`);
}
