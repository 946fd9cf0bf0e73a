import type { RtpHeader } from '../rtp/header.js';
import type { AudioFormat } from './playout/receive-formats.js';

const CLOCK_RATES_HZ = [8000, 12_000, 16_000, 24_000, 32_000, 44_100, 48_000];
/** So many packets in a row must agree on a clock that is neither the codec's nor its samples'. */
const ODD_CLOCK_PACKETS = 3;
/** The lengths of SRTP's authentication tags. */
const TAG_BYTES = [4, 10, 16];

/** What the step from each packet to the next shows about a sender, whatever its description said. */
export class Cadence {
  /** The rate at which its timestamps really run. Some count G.722 or Opus in samples. */
  clockRateHz = 0;
  /** Its packets are longer than their time by an authentication tag: this is SRTP, and would play as noise. */
  isEncrypted = false;

  #candidateHz = 0;
  #votes = 0;
  // The latest packet.
  #format: AudioFormat | undefined;
  #ssrc = 0;
  #sequence = 0;
  #timestamp = 0;
  #bytes = 0;
  #durationMs = 0;
  #arrivalMs = 0;

  observe(header: RtpHeader, format: AudioFormat, durationMs: number, nowMs: number): void {
    if (format !== this.#format || header.ssrc !== this.#ssrc) {
      this.clockRateHz = format.codec.clockRateHz;
      this.isEncrypted = false;
      this.#votes = 0;
    } else if (header.sequence === ((this.#sequence + 1) & 0xffff)) {
      const ticks = (header.timestamp - this.#timestamp) | 0;
      if (ticks * 1000 !== this.#durationMs * this.clockRateHz) this.#explain(ticks, format, nowMs);
      else {
        this.isEncrypted = false;
        this.#votes = 0;
      }
    }
    this.#format = format;
    this.#ssrc = header.ssrc;
    this.#sequence = header.sequence;
    this.#timestamp = header.timestamp;
    this.#bytes = header.payloadBytes;
    this.#durationMs = durationMs;
    this.#arrivalMs = nowMs;
  }

  /** The timestamps have not moved by the length of the latest packet. */
  #explain(ticks: number, { codec, coder }: AudioFormat, nowMs: number): void {
    const stepMs = (ticks * 1000) / this.clockRateHz;
    const surplusBytes = this.#bytes - (this.#bytes * stepMs) / this.#durationMs;
    if (stepMs % 10 === 0 && this.#durationMs % 2.5 !== 0 && TAG_BYTES.includes(Math.round(surplusBytes)))
      this.isEncrypted = true;

    const rateHz = (ticks * 1000) / this.#durationMs;
    // A sender that pauses also comes later.
    const paused = stepMs > this.#durationMs && nowMs - this.#arrivalMs > (stepMs + this.#durationMs) / 2;
    this.#votes = rateHz === this.#candidateHz ? this.#votes : 0;
    this.#candidateHz = rateHz;
    if (paused || !CLOCK_RATES_HZ.includes(rateHz)) return;
    const isLikely = rateHz === codec.clockRateHz || rateHz === coder.sampleRateHz;
    if (isLikely || ++this.#votes >= ODD_CLOCK_PACKETS) this.clockRateHz = rateHz;
  }
}
