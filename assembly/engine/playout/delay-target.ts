import { DelayWindow, msAt, setMs, WINDOW_PACKETS } from './delay-window';

/** How long packets wait on a clean link, and at most. */
export const MIN_WAIT_MS: f64 = 15;
export const MAX_WAIT_MS: f64 = 500;
/** Up to here a wait is left alone, so that on a steady link the samples pass untouched. */
const TOLERATED_WAIT_MS: f64 = 32;

/** A smaller excess is not worth a cut. */
const MIN_EXCESS_MS: f64 = 4;

/**
 * The target is the mean delay that the worst few of the latest packets needed, without the very worst.
 * That lets about 0.7% come late, and is steadier than any single rank.
 */
const WORST_PACKETS = 19;
/** So many are left out, and no more of one burst are counted: a single spike never raises the target. */
const BURST_PACKETS = 8;
const REVIEW_PACKETS = 25;
/** For how many packets after a late one the delay may be raised. */
const ALERT_PACKETS = 100;
/** When so many packets in a row needed far less than the target, the jitter is taken to be over. */
const CALM_PACKETS = 400;
const CALM_MARGIN_MS: f64 = 20;
/** That holds for jitter that slowed so many packets. A calm between spikes means nothing. */
const JITTERY_PACKETS = 100;
/** If it comes back, no calm is trusted until so many packets have come in time. */
const WARY_PACKETS = 2 * WINDOW_PACKETS;

/** Ascending, so the first is the one to beat. */
const WORST = memory.data(4 * WORST_PACKETS, 4);

/** Decides how long after its place on the timeline audio should be played. */
@unmanaged
export class DelayTarget {
  reviewAt: i64;
  alertUntil: i64;
  waryUntil: i64;
  burstFrameMs: f64;
  targetMs: f64;
  burst: i64;
  lowering: bool;
  calm: bool;

  /** Its window follows it, aligned. */
  static readonly BYTES: usize = (offsetof<DelayTarget>() + 7) & ~7;

  get window(): DelayWindow {
    return changetype<DelayWindow>(changetype<usize>(this) + DelayTarget.BYTES);
  }

  private get count(): i64 {
    return this.window.count;
  }

  reset(): void {
    memory.fill(changetype<usize>(this), 0, DelayTarget.BYTES);
    this.window.reset();
    this.targetMs = -Infinity;
  }

  /** Notes that a packet came in time for the frame due at `frameMs` at the earliest. */
  observe(atMs: f64, frameMs: f64): void {
    this.burst = frameMs == this.burstFrameMs ? this.burst + 1 : 1;
    this.burstFrameMs = frameMs;
    if (this.burst <= BURST_PACKETS) this.window.add(f32(frameMs - atMs));
  }

  /** Notes that the delay was too short for a packet. Nothing else ever raises it. */
  missed(): void {
    this.alertUntil = this.count + ALERT_PACKETS;
    this.reviewAt = 0;
    if (this.calm || this.count < this.waryUntil) this.waryUntil = this.count + WARY_PACKETS;
  }

  /** By how much the delay should change now. */
  correctionMs(delayMs: f64, typicalTransitMs: f64): f64 {
    const alert = this.count < this.alertUntil;
    if (delayMs - typicalTransitMs > TOLERATED_WAIT_MS) this.lowering = true;
    if (!alert && !this.lowering) return 0;

    if (this.count >= this.reviewAt) this.review();
    const waitMs = min(MAX_WAIT_MS, max(MIN_WAIT_MS, this.targetMs - typicalTransitMs));
    const correctionMs = typicalTransitMs + waitMs - delayMs;
    this.lowering = this.lowering && correctionMs <= -MIN_EXCESS_MS;
    return this.lowering || (alert && correctionMs > 1) ? correctionMs : 0;
  }

  private review(): void {
    this.reviewAt = this.count + REVIEW_PACKETS;
    const list = this.window.list();
    const worstMs = this.meanOfWorstMs(list);
    const latelyMs = this.mostNeededLatelyMs(list);
    const slowMs = latelyMs + CALM_MARGIN_MS;
    this.calm =
      this.count >= this.waryUntil && worstMs > slowMs && this.countOver(list, slowMs) >= JITTERY_PACKETS;
    this.targetMs = this.calm ? latelyMs : worstMs;
  }

  private countOver(list: usize, ms: f64): i32 {
    let count = 0;
    for (let i = 0, filled = this.window.filled; i < filled; i++) if (f64(msAt(list, i)) > ms) count++;
    return count;
  }

  private mostNeededLatelyMs(list: usize): f64 {
    let mostMs: f32 = -Infinity;
    for (let i = max<i64>(0, this.count - CALM_PACKETS); i < this.count; i++)
      mostMs = max(mostMs, msAt(list, i32(i % WINDOW_PACKETS)));
    return mostMs;
  }

  private meanOfWorstMs(list: usize): f64 {
    for (let place = 0; place < WORST_PACKETS; place++) setMs(WORST, place, -Infinity);
    for (let i = 0, filled = this.window.filled; i < filled; i++) {
      const neededMs = msAt(list, i);
      if (neededMs <= msAt(WORST, 0)) continue;
      let place = 0;
      for (; place + 1 < WORST_PACKETS && msAt(WORST, place + 1) < neededMs; place++)
        setMs(WORST, place, msAt(WORST, place + 1));
      setMs(WORST, place, neededMs);
    }
    let sumMs = 0.0;
    for (let place = 0; place < WORST_PACKETS - BURST_PACKETS; place++) sumMs += msAt(WORST, place);
    return sumMs / (WORST_PACKETS - BURST_PACKETS);
  }
}
