import type { RtpSession } from '../rtp/rtp-session.js';
import { type FeedbackPacket, fir, nack, pli, remb } from './feedback.js';
import type { FeedbackKinds } from './formats.js';

/** Keeps a NACK within one Ethernet frame. The rest are asked for in the next round. */
const MAX_NACKED_PACKETS = 256;
/** Time for the far end to make and send a key frame, before it is asked again. */
const KEY_FRAME_WAIT_MS = 500;
/** The shortest wait before a packet is asked for again. */
const MIN_RETRY_MS = 40;
const MAX_RETRY_MS = 400;

/** Asks the far end for packets, key frames and a bitrate, in the ways that were agreed. */
export class Requester {
  agreed: FeedbackKinds = { nack: false, pli: false, fir: false, remb: false };
  keyFrameRequests = 0;

  readonly #rtp: RtpSession;
  #keyFrameAskedMs = -Infinity;

  constructor(rtp: RtpSession) {
    this.#rtp = rtp;
  }

  /** How long an answer to a NACK may take. */
  get retryMs(): number {
    return Math.max(MIN_RETRY_MS, Math.min(1.5 * (this.#rtp.rtcp.remote.roundTripMs ?? 0), MAX_RETRY_MS));
  }

  packets(sequences: readonly number[]): void {
    if (sequences.length > 0)
      this.#send(nack(this.#rtp.incoming.ssrc, sequences.slice(0, MAX_NACKED_PACKETS)));
  }

  /** Does nothing if it has only just asked. */
  keyFrame(nowMs: number): void {
    const { ssrc } = this.#rtp.incoming;
    const waitMs = KEY_FRAME_WAIT_MS + this.retryMs;
    if (!(this.agreed.pli || this.agreed.fir) || nowMs < this.#keyFrameAskedMs + waitMs) return;
    this.#keyFrameAskedMs = nowMs;
    this.keyFrameRequests++;
    this.#send(this.agreed.pli ? pli(ssrc) : fir(ssrc, this.keyFrameRequests));
  }

  bitrate(bitrateBps: number): void {
    if (this.agreed.remb) this.#send(remb(this.#rtp.incoming.ssrc, bitrateBps));
  }

  #send({ type, count, words }: FeedbackPacket): void {
    const { rtcp, outgoing } = this.#rtp;
    rtcp.send((writer) => writer.packet(type, count, () => writer.u32(outgoing.ssrc, ...words)));
  }
}
