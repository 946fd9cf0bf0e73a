// RTCP feedback (RFC 4585 section 6.1). The header's count is the FMT, and the body is:
//
//   0  |                     SSRC of packet sender                     |
//   4  |                     SSRC of media source                      |
//   8  |                 feedback control information ...              |
import { PacketType, type RtcpPacket } from '../rtp/rtcp-wire.js';

const SENDER = 0;
const SOURCE = 4;
const INFORMATION = 8;

type Kind = Pick<RtcpPacket, 'type' | 'count'>;

const NACK: Kind = { type: PacketType.transportFeedback, count: 1 };
const PLI: Kind = { type: PacketType.payloadFeedback, count: 1 };
const FIR: Kind = { type: PacketType.payloadFeedback, count: 4 };
const APPLICATION: Kind = { type: PacketType.payloadFeedback, count: 15 };

/** "REMB", of draft-alvestrand-rmcat-remb. */
const REMB = 0x52454d42;
const REMB_MANTISSA_BITS = 18;

export interface FeedbackPacket extends Kind {
  /** What follows the sender's SSRC. */
  readonly words: readonly number[];
}

/** Asks for packets again (RFC 4585 section 6.2.1). An entry is a number, and a bit for each of the next 16. */
export function nack(source: number, sequences: readonly number[]): FeedbackPacket {
  const entries: { first: number; bits: number }[] = [];
  for (const sequence of sequences) {
    const entry = entries.at(-1);
    const distance = entry ? (sequence - entry.first) & 0xffff : 0;
    if (entry && distance >= 1 && distance <= 16) entry.bits |= 1 << (distance - 1);
    else entries.push({ first: sequence, bits: 0 });
  }
  return { ...NACK, words: [source, ...entries.map(({ first, bits }) => (first << 16) | bits)] };
}

/** RFC 4585 section 6.3.1. */
export function pli(source: number): FeedbackPacket {
  return { ...PLI, words: [source] };
}

/** RFC 5104 section 4.3.1. */
export function fir(source: number, requestNumber: number): FeedbackPacket {
  return { ...FIR, words: [0, source, requestNumber << 24] };
}

export function remb(source: number, bitrateBps: number): FeedbackPacket {
  const exponent = Math.max(0, 32 - Math.clz32(bitrateBps) - REMB_MANTISSA_BITS);
  const oneSource = 1 << 24;
  const rate = (exponent << REMB_MANTISSA_BITS) | (bitrateBps >>> exponent);
  return { ...APPLICATION, words: [0, REMB, oneSource | rate, source] };
}

export interface FeedbackListener {
  nack(sequence: number): void;
  pli(): void;
  fir(sender: number, requestNumber: number): void;
  remb(bitrateBps: number): void;
}

function readNack(entries: Buffer, listener: FeedbackListener): void {
  for (let at = 0; at + 4 <= entries.length; at += 4) {
    const bits = (entries.readUInt16BE(at + 2) << 1) | 1;
    for (let bit = 0; bit <= 16; bit++)
      if (bits & (1 << bit)) listener.nack((entries.readUInt16BE(at) + bit) & 0xffff);
  }
}

function readRemb(information: Buffer, ours: number, listener: FeedbackListener): void {
  if (information.length < 8 || information.readInt32BE(0) !== REMB) return;
  const word = information.readUInt32BE(4);
  const bitrateBps = (word % 2 ** REMB_MANTISSA_BITS) * 2 ** ((word >>> REMB_MANTISSA_BITS) & 63);
  for (let at = 8; at + 4 <= information.length; at += 4)
    if (information.readInt32BE(at) === ours) return listener.remb(bitrateBps);
}

/** Tells the listener what a feedback packet asks of the source `ours`. Anything else is passed over. */
export function readFeedback(
  { type, count, body }: RtcpPacket,
  ours: number,
  listener: FeedbackListener,
): void {
  if (body.length < INFORMATION) return;
  const is = (kind: Kind): boolean => kind.type === type && kind.count === count;
  const information = body.subarray(INFORMATION);
  const isOurs = body.readInt32BE(SOURCE) === ours;

  if (is(NACK) && isOurs) readNack(information, listener);
  if (is(PLI) && isOurs) listener.pli();
  if (is(APPLICATION)) readRemb(information, ours, listener);
  for (let at = 0; is(FIR) && at + 8 <= information.length; at += 8)
    if (information.readInt32BE(at) === ours)
      listener.fir(body.readInt32BE(SENDER), information.readUInt8(at + 4));
}
