/** One complete D-Bus type. */
export type Type = { readonly signature: string } & (
  | { readonly kind: 'basic' | 'variant' | 'bytes' }
  | { readonly kind: 'array'; readonly item: Type }
  | { readonly kind: 'struct'; readonly fields: readonly Type[] }
  | { readonly kind: 'dictionary'; readonly key: Type; readonly item: Type }
);

const MAX_LENGTH = 255;
/** Peers choose the signatures inside variants, so the cache has a bound. */
const MAX_CACHED = 512;
const cache = new Map<string, readonly Type[]>();

/** Reads the complete type at the start of `text`. */
function readType(text: string): Type {
  const code = text.charAt(0);
  if (/[ynqiuxtdbsog]/.test(code)) return { kind: 'basic', signature: code };
  if (code === 'v') return { kind: 'variant', signature: code };
  if (text.startsWith('ay')) return { kind: 'bytes', signature: 'ay' };
  if (text.startsWith('a{')) {
    const key = readType(text.slice(2));
    const item = readType(text.slice(3));
    const signature = `a{${key.signature}${item.signature}}`;
    if (key.kind === 'basic' && text.startsWith(signature))
      return { kind: 'dictionary', signature, key, item };
  } else if (code === 'a') {
    const item = readType(text.slice(1));
    return { kind: 'array', signature: `a${item.signature}`, item };
  } else if (code === '(' && text[1] !== ')') {
    const { types, length } = readTypes(text.slice(1), ')');
    return { kind: 'struct', signature: text.slice(0, length + 2), fields: types };
  }
  throw new TypeError(`expected a D-Bus type, got "${text}"`);
}

function readTypes(text: string, end: string): { types: Type[]; length: number } {
  const types: Type[] = [];
  let length = 0;
  while (text.charAt(length) !== end) {
    const type = readType(text.slice(length));
    types.push(type);
    length += type.signature.length;
  }
  return { types, length };
}

/** @throws TypeError if the signature is malformed. */
export function parseSignature(signature: string): readonly Type[] {
  const known = cache.get(signature);
  if (known) return known;
  if (signature.length > MAX_LENGTH) throw new TypeError(`a signature has at most ${MAX_LENGTH} characters`);
  const { types } = readTypes(signature, '');
  if (cache.size < MAX_CACHED) cache.set(signature, types);
  return types;
}

/** Parses the signature of a variant or a property. */
export function parseType(signature: string): Type {
  const types = parseSignature(signature);
  const type = types[0];
  if (!type || types.length > 1) throw new TypeError(`expected one D-Bus type, got "${signature}"`);
  return type;
}

/** Whether dictionaries with this key are objects; the others are Maps. */
export function isText({ signature }: Type): boolean {
  return signature === 's' || signature === 'o' || signature === 'g';
}
