import { Headers } from './headers.js';
import { endOfHead } from './parse.js';
import { parseValue } from './syntax.js';

/** A message, or one part of a multipart body. */
export interface Entity {
  readonly headers: Headers;
  readonly body: Buffer;
}

const MAX_DEPTH = 3;

/** The body of this media type, also from inside a multipart body (RFC 5621). */
export function bodyOfType(entity: Entity, type: string): Buffer | undefined {
  return partOfType(entity, type)?.body;
}

/** The same, with the headers that go with it. */
export function partOfType({ headers, body }: Entity, type: string, depth = 0): Entity | undefined {
  const { value, parameters } = parseValue(headers.get('content-type'));
  if (value === type) return body.length > 0 ? { headers, body } : undefined;
  const boundary = parameters.get('boundary');
  if (!value.startsWith('multipart/') || !boundary || depth === MAX_DEPTH) return undefined;
  return partsOf(body, boundary)
    .map((part) => partOfType(part, type, depth + 1))
    .find(Boolean);
}

/** RFC 2046 section 5.1.1. Latin-1 maps bytes to characters one to one, so binary parts survive. */
function partsOf(body: Buffer, boundary: string): Entity[] {
  const [, ...sections] = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`);
  return sections.flatMap((section) => {
    return section.startsWith('--') ? [] : (readEntity(Buffer.from(section, 'latin1')) ?? []);
  });
}

/** Headers, an empty line, and the rest. */
export function readEntity(bytes: Buffer): Entity | undefined {
  const end = endOfHead(bytes);
  if (end < 0) return undefined;
  return { headers: new Headers(bytes.toString('utf8', 0, end).trim()), body: bytes.subarray(end) };
}
