import type { Block } from '../../kernel/block.js';
import { heap, kernel } from '../../kernel/kernel.js';

export const RTP_HEADER_BYTES = 12;

const KINDS = ['junk', 'rtp', 'rtcp'] as const;
const fields = new Int32Array(heap.buffer, kernel.rtpFields(), 7);

/**
 * A view of the kernel's parse, which the next parse on this thread replaces: it is only lent, so that no packet
 * needs an object. Timestamps and SSRCs are signed, as V8 would allocate for larger numbers.
 */
export class RtpHeader {
  /** Tells what a datagram is. If it is RTP, this then holds its fields. */
  parse(packet: Block, length: number): (typeof KINDS)[number] {
    return length > packet.bytes.length ? 'junk' : (KINDS[kernel.rtpParse(packet.pointer, length)] ?? 'junk');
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

  /** The first byte of a header extension, or -1 if there is none with this id. */
  extensionByte(id: number): number {
    return kernel.rtpExtensionByte(id);
  }
}
