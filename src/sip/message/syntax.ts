// The small pieces of grammar that many headers share (RFC 3261 section 25.1).

/** Text that is not what SIP allows in its place. */
export class Malformed extends Error {
  override readonly name = 'Malformed';
}

/** Names are in lower case. A parameter with no value has the empty string. */
export type Parameters = ReadonlyMap<string, string>;

export const TOKEN = /^[\w.!%*+`'~-]+$/;

/** Splits at each `separator` that is outside quotes and angle brackets, and trims the parts. */
export function split(text: string, separator: ',' | ';'): string[] {
  if (!text.includes(separator)) return [text.trim()];
  const parts: string[] = [];
  let start = 0;
  let closer = '';
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (closer === '"' && char === '\\') at++;
    else if (closer) closer = char === closer ? '' : closer;
    else if (char === '"') closer = '"';
    else if (char === '<') closer = '>';
    else if (char === separator) {
      parts.push(text.slice(start, at).trim());
      start = at + 1;
    }
  }
  parts.push(text.slice(start).trim());
  return parts;
}

export function quote(text: string): string {
  return `"${text.replace(/\p{Cc}/gu, ' ').replace(/["\\]/g, '\\$&')}"`;
}

/** Text that is not in quotes comes back unchanged. */
export function unquote(text: string): string {
  return text.length >= 2 && text.startsWith('"') && text.endsWith('"')
    ? text.slice(1, -1).replace(/\\(.)/gs, '$1')
    : text;
}

/** Reads `name` and `name=value` items. */
export function parseParameters(items: readonly string[]): Parameters {
  const parameters = new Map<string, string>();
  for (const item of items) {
    const at = item.indexOf('=');
    const name = at < 0 ? item : item.slice(0, at);
    if (name) parameters.set(name.trim().toLowerCase(), at < 0 ? '' : unquote(item.slice(at + 1).trim()));
  }
  return parameters;
}

/** Reads `value;name=x;flag`, the shape of Content-Type, Event, Session-Expires and others. */
export function parseValue(text = ''): { value: string; parameters: Parameters } {
  const items = split(text, ';');
  const value = items.shift() ?? '';
  return { value: value.toLowerCase(), parameters: parseParameters(items) };
}

/** The text before the first `separator`, and the text after it if there is one. */
export function cut(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** A whole number that fits in 32 bits, or nothing. */
export function parseCount(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) && Number(text) < 2 ** 32 ? Number(text) : undefined;
}
