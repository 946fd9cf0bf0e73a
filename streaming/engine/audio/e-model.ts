// The E-model of ITU-T G.107, with its default values for all that a media engine cannot measure.

const DEFAULT_RATING = 93.2;
/** G.711 with concealment (ITU-T G.113 appendix I). On this narrowband scale it stands in for every codec. */
const LOSS_ROBUSTNESS = 25.1;

/** Idd, the impairment by delay even without echo. */
function delayImpairment(oneWayMs: number): number {
  if (oneWayMs <= 100) return 0;
  const x = Math.log2(oneWayMs / 100);
  return 25 * ((1 + x ** 6) ** (1 / 6) - 3 * (1 + (x / 3) ** 6) ** (1 / 6) + 2);
}

/** The transmission rating R, from 0 to 100, taking the loss to be random. */
export function ratingOf(lossPercent: number, oneWayMs: number): number {
  const lossImpairment = (95 * lossPercent) / (lossPercent + LOSS_ROBUSTNESS);
  return Math.max(0, DEFAULT_RATING - delayImpairment(oneWayMs) - lossImpairment);
}

/** G.107 annex B. */
export function mosOf(rating: number): number {
  return Math.max(1, 1 + 0.035 * rating + 7e-6 * rating * (rating - 60) * (100 - rating));
}
