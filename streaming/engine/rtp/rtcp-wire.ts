// RTCP packets (RFC 3550 section 6.4) and the blocks of an extended report (RFC 3611 section 3) are both
// sections, one after another, that start like this:
//
//   0               1               2               3
//  |V=2|P|  count  |  packet type  |    words after this header    |  a packet
//  |  block type   | type-specific |    words after this header    |  a block
import { Block } from '../../kernel/block.js';
import { PACKET_BLOCK_BYTES, type PacketLink } from '../link.js';

// NTP time, RFC 3550 section 4. The compact form is its middle 32 bits, in units of 1/65536 s.

const NTP_TO_UNIX_S = 2_208_988_800;
const MAX_ROUND_TRIP_MS = 60_000;

/** A time that the far end sent, to be echoed with how long it was held. */
export interface TimeToEcho {
  readonly ssrc: number;
  readonly compact: number;
  readonly arrivalMs: number;
}

/** The seconds and the fraction. */
export function toNtp(unixMs: number): [number, number] {
  return [Math.floor(unixMs / 1000) + NTP_TO_UNIX_S, Math.floor(((unixMs % 1000) / 1000) * 2 ** 32)];
}

export function compactDuration(ms: number): number {
  return Math.round(ms * 65.536);
}

/** Reads an SSRC and the NTP time at `ntpAt`. */
export function readEcho(ssrc: number, bytes: Buffer, ntpAt: number, arrivalMs: number): TimeToEcho {
  return { ssrc, compact: bytes.readInt32BE(ntpAt + 2), arrivalMs };
}

/** From a time of ours that came back, and the time it was held (RFC 3550 section 6.4.1). */
export function roundTripMs(unixMs: number, echoed: number, held: number): number | undefined {
  const [seconds, fraction] = toNtp(unixMs);
  const ms = ((((seconds << 16) | (fraction >>> 16)) - echoed - held) | 0) / 65.536;
  // Rounding at the far end can make a very short trip come out below zero.
  return echoed !== 0 && ms > -10 && ms < MAX_ROUND_TRIP_MS ? Math.max(0, ms) : undefined;
}

export const PacketType = {
  senderReport: 200,
  receiverReport: 201,
  sourceDescription: 202,
  goodbye: 203,
  transportFeedback: 205,
  payloadFeedback: 206,
  extendedReport: 207,
} as const;

const VERSION_2 = 0x80;
const PADDING = 0x20;

export interface Section {
  readonly first: number;
  readonly second: number;
  /** What follows the header. It is a view of the packet, so it is only lent. */
  readonly body: Buffer;
}

export interface RtcpPacket {
  readonly type: number;
  /** The number of items, or for feedback its FMT. */
  readonly count: number;
  /** What follows the header, without padding. It is only lent. */
  readonly body: Buffer;
}

/** Undefined unless the sections' lengths add up exactly. */
export function readSections(bytes: Buffer): Section[] | undefined {
  const sections = [];
  for (let at = 0; at < bytes.length;) {
    const end = at + 4 <= bytes.length ? at + 4 + 4 * bytes.readUInt16BE(at + 2) : Infinity;
    if (end > bytes.length) return undefined;
    sections.push({
      first: bytes.readUInt8(at),
      second: bytes.readUInt8(at + 1),
      body: bytes.subarray(at + 4, end),
    });
    at = end;
  }
  return sections;
}

/** Splits a compound packet, or a reduced one (RFC 5506). Undefined if it is malformed. */
export function readCompound(bytes: Buffer): RtcpPacket[] | undefined {
  const packets = [];
  for (const { first, second, body } of readSections(bytes) ?? []) {
    const padding = first & PADDING ? (body.at(-1) ?? 0) : 0;
    if ((first & 0xc0) !== VERSION_2 || padding > body.length) return undefined;
    packets.push({ type: second, count: first & 31, body: body.subarray(0, body.length - padding) });
  }
  return packets.length > 0 ? packets : undefined;
}

const block = new Block(PACKET_BLOCK_BYTES);

/** Builds one datagram. Numbers are rounded; 32-bit ones wrap, and narrower ones stop at their limit. */
export class RtcpWriter {
  #length = 0;

  u8(...values: number[]): void {
    for (const value of values) this.#length = block.bytes.writeUInt8(clamp(value, 0xff), this.#length);
  }

  u16(...values: number[]): void {
    for (const value of values) this.#length = block.bytes.writeUInt16BE(clamp(value, 0xffff), this.#length);
  }

  u32(...values: number[]): void {
    for (const value of values) this.#length = block.bytes.writeInt32BE(Math.round(value) | 0, this.#length);
  }

  /** Writes a header, then whatever `body` writes, and zeros up to a whole word. */
  section(first: number, second: number, body: () => void): void {
    const start = this.#length;
    this.u8(first, second, 0, 0);
    body();
    while (this.#length % 4 !== 0) this.u8(0);
    block.bytes.writeUInt16BE((this.#length - start) / 4 - 1, start + 2);
  }

  packet(type: number, count: number, body: () => void): void {
    this.section(VERSION_2 | count, type, body);
  }

  send(link: PacketLink): void {
    link.sendRtcp(block, this.#length);
  }
}

function clamp(value: number, limit: number): number {
  return Math.max(0, Math.min(limit, Math.round(value)));
}
