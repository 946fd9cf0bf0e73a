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
const WINDOW_PACKETS = 2000;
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

export const WINDOW_BYTES: usize = 4 * WINDOW_PACKETS;

/** Ascending, so the first is the one to beat. */
const WORST = memory.data(4 * WORST_PACKETS, 4);

function msAt(list: usize, index: i32): f32 {
  return load<f32>(list + (index << 2));
}

function setMs(list: usize, index: i32, ms: f32): void {
  store<f32>(list + (index << 2), ms);
}

/** Decides how long after its place on the timeline audio should be played. */
@unmanaged
export class DelayTarget {
  count: i64;
  reviewAt: i64;
  alertUntil: i64;
  waryUntil: i64;
  burstFrameMs: f64;
  targetMs: f64;
  burst: i64;
  lowering: bool;
  calm: bool;
  /** The delay that each of the latest packets needed, in `WINDOW_BYTES`. */
  window: usize;

  reset(): void {
    memory.fill(changetype<usize>(this), 0, offsetof<DelayTarget>('window'));
    this.targetMs = -Infinity;
  }

  /** Notes that a packet came in time for the frame due at `frameMs` at the earliest. */
  observe(atMs: f64, frameMs: f64): void {
    this.burst = frameMs == this.burstFrameMs ? this.burst + 1 : 1;
    this.burstFrameMs = frameMs;
    if (this.burst <= BURST_PACKETS)
      setMs(this.window, i32(this.count++ % WINDOW_PACKETS), f32(frameMs - atMs));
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

  private get filled(): i32 {
    return i32(min<i64>(this.count, WINDOW_PACKETS));
  }

  private review(): void {
    this.reviewAt = this.count + REVIEW_PACKETS;
    const worstMs = this.meanOfWorstMs();
    const latelyMs = this.mostNeededLatelyMs();
    const slowMs = latelyMs + CALM_MARGIN_MS;
    this.calm = this.count >= this.waryUntil && worstMs > slowMs && this.countOver(slowMs) >= JITTERY_PACKETS;
    this.targetMs = this.calm ? latelyMs : worstMs;
  }

  private countOver(ms: f64): i32 {
    let count = 0;
    for (let i = 0, filled = this.filled; i < filled; i++) if (f64(msAt(this.window, i)) > ms) count++;
    return count;
  }

  private mostNeededLatelyMs(): f64 {
    let mostMs: f32 = -Infinity;
    for (let i = max<i64>(0, this.count - CALM_PACKETS); i < this.count; i++)
      mostMs = max(mostMs, msAt(this.window, i32(i % WINDOW_PACKETS)));
    return mostMs;
  }

  private meanOfWorstMs(): f64 {
    for (let place = 0; place < WORST_PACKETS; place++) setMs(WORST, place, -Infinity);
    for (let i = 0, filled = this.filled; i < filled; i++) {
      const neededMs = msAt(this.window, i);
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
