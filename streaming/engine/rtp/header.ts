import { heap, kernel } from '../../kernel/kernel.js';
import type { Arrival } from '../link.js';

export const RTP_HEADER_BYTES = 12;

/** By a packet's second byte (RFC 5761 section 4). */
export function isRtcp(bytes: Uint8Array): boolean {
  const type = bytes[1] ?? 0;
  return type >= 192 && type <= 223;
}

const KINDS = ['junk', 'rtp', 'rtcp'] as const;
const fields = new Int32Array(heap.buffer, kernel.rtpHeader(), 7);

/**
 * A view of the kernel's parse, which the next parse on this thread replaces: it is only lent, so that no packet
 * needs an object. Timestamps and SSRCs are signed, as V8 would allocate for larger numbers.
 */
export class RtpHeader {
  readonly pointer = fields.byteOffset;

  /** Tells what a datagram is. If it is RTP, this then holds its fields. */
  parse(packet: Arrival, length: number): (typeof KINDS)[number] {
    if (length > packet.bytes.length) return 'junk';
    return KINDS[kernel.rtpParse(packet.pointer, length, packet.arrivalMs ?? NaN)] ?? 'junk';
  }

  get marker(): boolean {
    return fields[0] === 1;
  }

  get payloadType(): number {
    return fields[1] ?? 0;
  }

  get sequence(): number {
    return fields[2] ?? 0;
  }

  get timestamp(): number {
    return fields[3] ?? 0;
  }

  get ssrc(): number {
    return fields[4] ?? 0;
  }

  /** A pointer, past any CSRCs and extensions. */
  get payload(): number {
    return fields[5] ?? 0;
  }

  /** Without padding. */
  get payloadBytes(): number {
    return fields[6] ?? 0;
  }
}
