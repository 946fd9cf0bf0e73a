/** How long packets wait on a clean link. */
export const MIN_WAIT_MS = 15;
export const MAX_WAIT_MS = 500;
/** Up to here a wait is left alone, so that on a steady link the samples pass untouched. */
const TOLERATED_WAIT_MS = 32;

/** A smaller excess is not worth a cut. */
const MIN_EXCESS_MS = 4;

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
const CALM_MARGIN_MS = 20;
/** That holds for jitter that slowed so many packets. A calm between spikes means nothing. */
const JITTERY_PACKETS = 100;
/** If it comes back, no calm is trusted until so many packets have come in time. */
const WARY_PACKETS = 2 * WINDOW_PACKETS;

const worst = new Float64Array(WORST_PACKETS);
const counted = worst.subarray(0, -BURST_PACKETS);

/** Decides how long after its place on the timeline audio should be played. */
export class DelayTarget {
  readonly #neededMs = new Float32Array(WINDOW_PACKETS).fill(-Infinity);
  #count = 0;
  #burst = 0;
  #burstFrameMs = 0;
  #targetMs = -Infinity;
  #reviewAt = 0;
  #alertUntil = 0;
  #lowering = false;
  #calm = false;
  #waryUntil = 0;

  /** Notes that a packet came in time for the frame due at `frameMs` at the earliest. */
  observe(atMs: number, frameMs: number): void {
    this.#burst = frameMs === this.#burstFrameMs ? this.#burst + 1 : 1;
    this.#burstFrameMs = frameMs;
    if (this.#burst <= BURST_PACKETS) this.#neededMs[this.#count++ % WINDOW_PACKETS] = frameMs - atMs;
  }

  /** Notes that the delay was too short for a packet. Nothing else ever raises it. */
  missed(): void {
    this.#alertUntil = this.#count + ALERT_PACKETS;
    this.#reviewAt = 0;
    if (this.#calm || this.#count < this.#waryUntil) this.#waryUntil = this.#count + WARY_PACKETS;
  }

  /** By how much the delay should change now. */
  correctionMs(delayMs: number, typicalTransitMs: number): number {
    const alert = this.#count < this.#alertUntil;
    this.#lowering ||= delayMs - typicalTransitMs > TOLERATED_WAIT_MS;
    if (!alert && !this.#lowering) return 0;

    if (this.#count >= this.#reviewAt) this.#review();
    const waitMs = Math.min(MAX_WAIT_MS, Math.max(MIN_WAIT_MS, this.#targetMs - typicalTransitMs));
    const correctionMs = typicalTransitMs + waitMs - delayMs;
    this.#lowering &&= correctionMs <= -MIN_EXCESS_MS;
    return this.#lowering || (alert && correctionMs > 1) ? correctionMs : 0;
  }

  #review(): void {
    this.#reviewAt = this.#count + REVIEW_PACKETS;
    const worstMs = this.#meanOfWorstMs();
    const latelyMs = this.#mostNeededLatelyMs();
    const slowMs = latelyMs + CALM_MARGIN_MS;
    this.#calm =
      this.#count >= this.#waryUntil && worstMs > slowMs && this.#countOver(slowMs) >= JITTERY_PACKETS;
    this.#targetMs = this.#calm ? latelyMs : worstMs;
  }

  #countOver(ms: number): number {
    let count = 0;
    for (const neededMs of this.#neededMs) if (neededMs > ms) count++;
    return count;
  }

  #mostNeededLatelyMs(): number {
    let mostMs = -Infinity;
    for (let i = Math.max(0, this.#count - CALM_PACKETS); i < this.#count; i++)
      mostMs = Math.max(mostMs, this.#neededMs[i % WINDOW_PACKETS] ?? -Infinity);
    return mostMs;
  }

  #meanOfWorstMs(): number {
    // Ascending, so the first is the one to beat.
    worst.fill(-Infinity);
    for (let i = 0; i < WINDOW_PACKETS; i++) {
      const neededMs = this.#neededMs[i] ?? -Infinity;
      if (neededMs <= (worst[0] ?? 0)) continue;
      let place = 0;
      for (; place + 1 < WORST_PACKETS && (worst[place + 1] ?? 0) < neededMs; place++)
        worst[place] = worst[place + 1] ?? 0;
      worst[place] = neededMs;
    }
    return counted.reduce((sum, ms) => sum + ms) / counted.length;
  }
}
