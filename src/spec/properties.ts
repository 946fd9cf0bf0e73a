// Telepathy passes properties around as a{sv}: by bare name in GetAll, and qualified with the interface's
// name in requests, channel details and media descriptions.
import { membersOf, propertyOf, type Interface, type PropertyValues } from './declaration.js';
import { BusError } from './errors.js';
import { hasType, type Variant, type Variants } from './values.js';

/** Which of its names a property goes by. */
type Key = 'name' | 'qualifiedName';

function read<I extends Interface>(iface: I, from: Variants, key: Key): Partial<PropertyValues<I>> {
  const values: Record<string, unknown> = {};
  for (const property of membersOf(iface).properties.values()) {
    const given = from[property[key]];
    if (!given) continue;
    const { name, signature: expected } = property;
    if (!hasType(expected, given))
      throw BusError.telepathy(
        'InvalidArgument',
        `${iface.name}.${name} should have type "${expected}", but has "${given.signature}"`,
      );
    values[name] = given.value;
  }
  return values as Partial<PropertyValues<I>>;
}

function write<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>, key: Key): Variants {
  const variants: Record<string, Variant> = {};
  for (const name in values) {
    const property = propertyOf(iface, name);
    const value = values[name];
    if (property && value !== undefined) variants[property[key]] = { signature: property.signature, value };
  }
  return variants;
}

/** Reads an interface's properties by bare name. @throws BusError InvalidArgument for a wrong type. */
export function fromVariants<I extends Interface>(iface: I, from: Variants): Partial<PropertyValues<I>> {
  return read(iface, from, 'name');
}

/** Reads an interface's properties by qualified name. @throws BusError InvalidArgument for a wrong type. */
export function fromQualified<I extends Interface>(iface: I, from: Variants): Partial<PropertyValues<I>> {
  return read(iface, from, 'qualifiedName');
}

export function toVariants<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>): Variants {
  return write(iface, values, 'name');
}

export function toQualified<I extends Interface>(iface: I, values: Partial<PropertyValues<I>>): Variants {
  return write(iface, values, 'qualifiedName');
}
