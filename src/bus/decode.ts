// Reads the D-Bus wire format, in either byte order, straight into the shapes that `Value` describes.
import { isText, parseSignature, parseType, type Type } from '../spec/signature.js';
import type { Variant } from '../spec/values.js';
import { log, messageOf } from '../util/log.js';
import { putEntry } from './conform.js';
import {
  HEADER_FIELDS,
  LITTLE_ENDIAN,
  MESSAGE_TYPES,
  NO_REPLY_EXPECTED,
  startsAtEight,
  type Message,
} from './wire.js';

/** Up to the length of the header's fields, which is its last word. */
const FIXED_BYTES = 16;
const [BODY_LENGTH_AT, SERIAL_AT, FIELDS_LENGTH_AT] = [4, 8, 12];
/** The specification's limit. */
const MAX_MESSAGE_BYTES = 2 ** 27;

class Reader {
  at = 0;
  readonly #bytes: Buffer;
  readonly #view: DataView;
  readonly #isLittle: boolean;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#isLittle = bytes[0] === LITTLE_ENDIAN;
  }

  /** Of the whole message, of which the fixed part is enough. */
  get messageBytes(): number {
    return 8 * Math.ceil((FIXED_BYTES + this.word(FIELDS_LENGTH_AT)) / 8) + this.word(BODY_LENGTH_AT);
  }

  word(at = this.#take(4)): number {
    return this.#view.getUint32(at, this.#isLittle);
  }

  align(size: number): void {
    this.at += -this.at & (size - 1);
  }

  byte(): number {
    return this.#view.getUint8(this.at++);
  }

  variant(): Variant {
    const type = parseType(this.#text(this.byte()));
    return { signature: type.signature, value: this.value(type) };
  }

  value(type: Type): unknown {
    if (type.kind === 'basic') return this.#basic(type.signature);
    if (type.kind === 'variant') return this.variant();
    if (type.kind === 'struct') {
      this.align(8);
      return type.fields.map((field) => this.value(field));
    }
    const length = this.word();
    if (startsAtEight(type)) this.align(8);
    const end = this.#endOf(length);
    if (type.kind === 'dictionary') return this.#dictionary(type.key, type.item, end);
    if (type.kind !== 'array') return Uint8Array.from(this.#bytes.subarray(this.at, (this.at = end)));
    const items: unknown[] = [];
    while (this.at < end) items.push(this.value(type.item));
    // An array that has grown keeps room for sixteen more, which a long list would pay for each contact.
    return items.slice();
  }

  #dictionary(keyType: Type, itemType: Type, end: number): object {
    const entries = isText(keyType) ? {} : new Map<unknown, unknown>();
    while (this.at < end) {
      this.align(8);
      const key = this.#basic(keyType.signature);
      if (entries instanceof Map) entries.set(key, this.value(itemType));
      else putEntry(entries, key as string, this.value(itemType));
    }
    return entries;
  }

  #basic(code: string): unknown {
    const view = this.#view;
    switch (code) {
      case 's':
      case 'o':
        return this.#text(this.word());
      case 'u':
        return this.word();
      case 'b':
        return this.word() !== 0;
      case 'g':
        return this.#text(this.byte());
      case 'y':
        return this.byte();
      case 'i':
        return this.word() | 0;
      case 'n':
        return view.getInt16(this.#take(2), this.#isLittle);
      case 'q':
        return view.getUint16(this.#take(2), this.#isLittle);
      case 'x':
        return view.getBigInt64(this.#take(8), this.#isLittle);
      case 't':
        return view.getBigUint64(this.#take(8), this.#isLittle);
      default:
        return view.getFloat64(this.#take(8), this.#isLittle);
    }
  }

  #text(length: number): string {
    const start = this.at;
    this.at = this.#endOf(length + 1);
    if (length > 1) return this.#bytes.toString('utf8', start, start + length);
    return length === 0 ? '' : String.fromCharCode(this.#view.getUint8(start));
  }

  #endOf(length: number): number {
    if (this.at + length > this.#bytes.length) throw new RangeError('a value runs past the end');
    return this.at + length;
  }

  /** Returns where a number of this size starts. */
  #take(size: number): number {
    this.align(size);
    return (this.at += size) - size;
  }
}

/** Gives nothing for a type of message that is newer than we are. @throws for bytes that cannot be read. */
export function decode(bytes: Buffer): Message | undefined {
  const type = MESSAGE_TYPES[(bytes[1] ?? 0) - 1];
  if (!type) return undefined;
  const reader = new Reader(bytes);
  const message: { -readonly [Field in keyof Message]: Message[Field] } = {
    type,
    serial: reader.word(SERIAL_AT),
    noReply: ((bytes[2] ?? 0) & NO_REPLY_EXPECTED) !== 0,
    signature: '',
    body: [],
  };
  const fieldsEnd = FIXED_BYTES + reader.word(FIELDS_LENGTH_AT);
  for (reader.at = FIXED_BYTES; reader.at < fieldsEnd; reader.align(8)) {
    const field = HEADER_FIELDS[reader.byte() - 1];
    const { signature, value } = reader.variant();
    if (signature === field?.signature) message[field.name] = value as never;
  }
  message.body = parseSignature(message.signature).map((each) => reader.value(each));
  return message;
}

/** Cuts a socket's bytes into messages. One that cannot be decoded is dropped, and the rest still come. */
export class Decoder {
  readonly #deliver: (message: Message) => void;
  /** They are joined only once they hold a whole message, however many it takes. */
  #chunks: Buffer[] = [];
  #heldBytes = 0;
  #neededBytes = FIXED_BYTES;

  constructor(deliver: (message: Message) => void) {
    this.#deliver = deliver;
  }

  /** @throws RangeError if the next message cannot be found: the socket is then of no more use. */
  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#heldBytes += chunk.length;
    if (this.#heldBytes < this.#neededBytes) return;
    let rest = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    for (;;) {
      this.#neededBytes = rest.length < FIXED_BYTES ? FIXED_BYTES : new Reader(rest).messageBytes;
      if (this.#neededBytes > MAX_MESSAGE_BYTES)
        throw new RangeError('a message is larger than D-Bus allows');
      if (rest.length < this.#neededBytes) break;
      this.#take(rest.subarray(0, this.#neededBytes));
      rest = rest.subarray(this.#neededBytes);
    }
    this.#chunks = rest.length > 0 ? [rest] : [];
    this.#heldBytes = rest.length;
  }

  #take(bytes: Buffer): void {
    try {
      const message = decode(bytes);
      if (message) this.#deliver(message);
    } catch (error) {
      log.bus.warn(`dropped a D-Bus message: ${messageOf(error)}`);
    }
  }
}
