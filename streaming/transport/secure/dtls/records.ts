// DTLS 1.2 framing (RFC 6347 sections 4.1 and 4.2.2).
//
//     record    | type 1 | version 2 | epoch 2 | sequence 6 | length 2 | body
//     fragment  | type 1 | length 3 | message sequence 2 | offset 3 | fragment length 3 | bytes

const RECORD_HEADER_BYTES = 13;
const MESSAGE_HEADER_BYTES = 12;
export const DTLS_1_2 = 0xfefd;

export const Content = { alert: 21, handshake: 22 } as const;

export interface DtlsRecord {
  readonly type: number;
  readonly version: number;
  readonly epoch: number;
  readonly sequenceNumber: number;
  readonly body: Buffer;
}

/** A whole handshake message. */
export interface Message {
  readonly type: number;
  readonly sequence: number;
  readonly body: Buffer;
}

/** A piece of a message, which is `length` bytes in all. */
export interface Fragment extends Message {
  readonly length: number;
  readonly offset: number;
}

/** The records of a datagram, up to any that is cut short. */
export function* readRecords(datagram: Buffer): Generator<DtlsRecord> {
  for (let rest = datagram; rest.length >= RECORD_HEADER_BYTES;) {
    const end = RECORD_HEADER_BYTES + rest.readUInt16BE(11);
    if (end > rest.length) return;
    yield {
      type: rest.readUInt8(0),
      version: rest.readUInt16BE(1),
      epoch: rest.readUInt16BE(3),
      sequenceNumber: rest.readUIntBE(5, 6),
      body: rest.subarray(RECORD_HEADER_BYTES, end),
    };
    rest = rest.subarray(end);
  }
}

export function writeRecord({ type, version, epoch, sequenceNumber, body }: DtlsRecord): Buffer {
  const header = Buffer.alloc(RECORD_HEADER_BYTES);
  header.writeUInt8(type, 0);
  header.writeUInt16BE(version, 1);
  header.writeUInt16BE(epoch, 3);
  header.writeUIntBE(sequenceNumber, 5, 6);
  header.writeUInt16BE(body.length, 11);
  return Buffer.concat([header, body]);
}

/** The fragments in the body of a handshake record, up to any that is cut short. */
export function* readFragments(body: Buffer): Generator<Fragment> {
  for (let rest = body; rest.length >= MESSAGE_HEADER_BYTES;) {
    const end = MESSAGE_HEADER_BYTES + rest.readUIntBE(9, 3);
    if (end > rest.length) return;
    yield {
      type: rest.readUInt8(0),
      length: rest.readUIntBE(1, 3),
      sequence: rest.readUInt16BE(4),
      offset: rest.readUIntBE(6, 3),
      body: rest.subarray(MESSAGE_HEADER_BYTES, end),
    };
    rest = rest.subarray(end);
  }
}

/** As one fragment, which is also the form that is hashed (RFC 6347 section 4.2.6). */
export function writeMessage({ type, sequence, body }: Message): Buffer {
  const header = Buffer.alloc(MESSAGE_HEADER_BYTES);
  header.writeUInt8(type, 0);
  header.writeUIntBE(body.length, 1, 3);
  header.writeUInt16BE(sequence, 4);
  header.writeUIntBE(body.length, 9, 3);
  return Buffer.concat([header, body]);
}
