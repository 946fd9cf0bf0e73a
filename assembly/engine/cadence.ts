import { Format } from './formats';
import { Header } from './rtp';

const CLOCK_RATES_HZ = memory.data<i32>([8000, 12000, 16000, 24000, 32000, 44100, 48000, 0]);
/** So many packets in a row must agree on a clock that is neither the codec's nor its samples'. */
const ODD_CLOCK_PACKETS = 3;

function isClockRate(rateHz: f64): bool {
  for (let at = CLOCK_RATES_HZ; load<i32>(at); at += 4) if (f64(load<i32>(at)) == rateHz) return true;
  return false;
}

/** Whether one of SRTP's authentication tags is this long. */
function isTagLength(bytes: f64): bool {
  return bytes == 4 || bytes == 10 || bytes == 16;
}

/** What the step from each packet to the next shows about a sender, whatever its description said. */
@unmanaged
export class Cadence {
  /** The rate at which its timestamps really run. Some count G.722 or Opus in samples. */
  clockRateHz: i32;
  /** Its packets are longer than their time by an authentication tag: this is SRTP, and would play as noise. */
  isEncrypted: bool;
  candidateHz: f64;
  votes: i32;
  // The latest packet.
  formatId: i32;
  ssrc: i32;
  sequence: i32;
  timestamp: i32;
  bytes: i32;
  durationMs: f64;
  arrivalMs: f64;

  observe(header: Header, format: Format, durationMs: f64, nowMs: f64): void {
    if (format.id != this.formatId || header.ssrc != this.ssrc) {
      this.clockRateHz = format.clockRateHz;
      this.isEncrypted = false;
      this.votes = 0;
    } else if (header.sequence == ((this.sequence + 1) & 0xffff)) {
      const ticks = f64(header.timestamp - this.timestamp);
      if (ticks * 1000 != this.durationMs * this.clockRateHz) this.explain(ticks, format, nowMs);
      else {
        this.isEncrypted = false;
        this.votes = 0;
      }
    }
    this.formatId = format.id;
    this.ssrc = header.ssrc;
    this.sequence = header.sequence;
    this.timestamp = header.timestamp;
    this.bytes = header.payloadBytes;
    this.durationMs = durationMs;
    this.arrivalMs = nowMs;
  }

  /** The timestamps have not moved by the length of the latest packet. */
  private explain(ticks: f64, format: Format, nowMs: f64): void {
    const stepMs = (ticks * 1000) / this.clockRateHz;
    const bytes = f64(this.bytes);
    const surplusBytes = bytes - (bytes * stepMs) / this.durationMs;
    if (stepMs % 10 == 0 && this.durationMs % 2.5 != 0 && isTagLength(Math.round(surplusBytes)))
      this.isEncrypted = true;

    const rateHz = (ticks * 1000) / this.durationMs;
    // A sender that pauses also comes later.
    const paused = stepMs > this.durationMs && nowMs - this.arrivalMs > (stepMs + this.durationMs) / 2;
    if (rateHz != this.candidateHz) this.votes = 0;
    this.candidateHz = rateHz;
    if (paused || !isClockRate(rateHz)) return;
    const isLikely = i32(rateHz) == format.clockRateHz || i32(rateHz) == format.sampleRateHz;
    if (isLikely || ++this.votes >= ODD_CLOCK_PACKETS) this.clockRateHz = i32(rateHz);
  }
}
