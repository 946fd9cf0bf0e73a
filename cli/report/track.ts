import type { StreamStatistics } from '../../streaming/engine/statistics.js';

const MAX_POINTS = 300;

/** One stream over a stretch of time that ends at `atS`. A figure is the highest seen, or NaN if there was none. */
export interface Point {
  readonly atS: number;
  readonly bufferMs: number;
  readonly roundTripMs: number;
  readonly jitterMs: number;
  readonly farJitterMs: number;
  readonly heardDb: number;
  readonly sentDb: number;
  /** These three count within the stretch. */
  readonly arrived: number;
  readonly lost: number;
  readonly late: number;
}

function highest(a: number, b: number): number {
  return Number.isNaN(a) || b > a ? b : a;
}

function merge(earlier: Point, later: Point): Point {
  return {
    atS: later.atS,
    bufferMs: highest(earlier.bufferMs, later.bufferMs),
    roundTripMs: highest(earlier.roundTripMs, later.roundTripMs),
    jitterMs: highest(earlier.jitterMs, later.jitterMs),
    farJitterMs: highest(earlier.farJitterMs, later.farJitterMs),
    heardDb: highest(earlier.heardDb, later.heardDb),
    sentDb: highest(earlier.sentDb, later.sentDb),
    arrived: earlier.arrived + later.arrived,
    lost: earlier.lost + later.lost,
    late: earlier.late + later.late,
  };
}

function pointOf(atS: number, now: StreamStatistics, before: StreamStatistics | undefined): Point {
  const { sent, received } = now;
  const growth = (count: 'packets' | 'lost' | 'late'): number =>
    Math.max(0, received[count] - (before?.received[count] ?? 0));
  const flowing = growth('packets') > 0;
  return {
    atS,
    bufferMs: flowing ? received.bufferMs : NaN,
    roundTripMs: now.roundTripMs ?? NaN,
    jitterMs: flowing ? received.jitterMs : NaN,
    farJitterMs: sent.jitterMs ?? NaN,
    heardDb: flowing ? (received.levelDb ?? NaN) : NaN,
    sentDb: sent.packets > (before?.sent.packets ?? 0) ? (sent.levelDb ?? NaN) : NaN,
    arrived: growth('packets'),
    lost: growth('lost'),
    late: growth('late'),
  };
}

/** One stream's history in at most 300 points. When they are used up, each comes to cover twice the time. */
export class Track {
  readonly name: string;
  #latest: StreamStatistics | undefined;
  #points: Point[] = [];
  #samplesPerPoint = 1;
  #samples = 0;

  constructor(name: string) {
    this.name = name;
  }

  get latest(): StreamStatistics | undefined {
    return this.#latest;
  }

  get points(): readonly Point[] {
    return this.#points;
  }

  add(atS: number, statistics: StreamStatistics): void {
    const point = pointOf(atS, statistics, this.#latest);
    this.#latest = statistics;
    if (this.#samples === MAX_POINTS * this.#samplesPerPoint) this.#halve();
    const open = this.#samples++ % this.#samplesPerPoint === 0 ? undefined : this.#points.pop();
    this.#points.push(open ? merge(open, point) : point);
  }

  #halve(): void {
    this.#points = this.#points.flatMap((point, index, all) => {
      const next = all[index + 1];
      return index % 2 === 0 && next ? [merge(point, next)] : [];
    });
    this.#samplesPerPoint *= 2;
  }
}
