import { Headers } from './headers.js';
import { endOfHead } from './parse.js';
import { parseValue } from './syntax.js';

/** A message, or one part of a multipart body. */
interface Entity {
  readonly headers: Headers;
  readonly body: Buffer;
}

const MAX_DEPTH = 3;

/** The body of this media type, also from inside a multipart body (RFC 5621). */
export function bodyOfType({ headers, body }: Entity, type: string, depth = 0): Buffer | undefined {
  const { value, parameters } = parseValue(headers.get('content-type'));
  if (value === type) return body.length > 0 ? body : undefined;
  const boundary = parameters.get('boundary');
  if (!value.startsWith('multipart/') || !boundary || depth === MAX_DEPTH) return undefined;
  return partsOf(body, boundary)
    .map((part) => bodyOfType(part, type, depth + 1))
    .find(Boolean);
}

/** RFC 2046 section 5.1.1. Latin-1 maps bytes to characters one to one, so binary parts survive. */
function partsOf(body: Buffer, boundary: string): Entity[] {
  const [, ...sections] = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`);
  return sections.flatMap((section) => {
    const bytes = Buffer.from(section, 'latin1');
    const end = endOfHead(bytes);
    if (section.startsWith('--') || end < 0) return [];
    return { headers: new Headers(bytes.toString('utf8', 0, end).trim()), body: bytes.subarray(end) };
  });
}
