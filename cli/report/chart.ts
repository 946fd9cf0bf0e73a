import { clock, type Markup, markup } from './markup.js';
import type { Mark } from './timeline.js';
import type { Point } from './track.js';

const WIDTH = 960;
const LEFT = 44;
const RIGHT = WIDTH - 20;
const TOP = 8;
const BOTTOM = 108;
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600];
const MAX_TIME_TICKS = 12;
const LABEL_ROWS = 4;
const LABEL_ROW_HEIGHT = 20;
const LABEL_LENGTH = 24;
const LETTER_WIDTH = 6.7;

export interface Chart {
  readonly title: string;
  readonly unit: string;
  /** The axis always covers this, and grows upwards to fit. */
  readonly range: readonly [number, number];
  readonly series: Readonly<Record<string, (point: Point) => number>>;
}

/** What the charts of one call have in common. */
export interface TimeAxis {
  readonly durationS: number;
  readonly marks: readonly Mark[];
}

function xOf(atS: number, { durationS }: TimeAxis): number {
  return LEFT + (RIGHT - LEFT) * Math.min(1, atS / Math.max(1, durationS));
}

/** The least round number, with round quarters, that is at least `value`. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((factor) => factor * power >= value) ?? 10);
}

function timeTicks(axis: TimeAxis): Markup[] {
  const least = axis.durationS / MAX_TIME_TICKS;
  const stepS = TIME_STEPS_S.find((step) => step >= least) ?? Math.ceil(least / 86_400) * 86_400;
  return Array.from(
    { length: Math.floor(axis.durationS / stepS) + 1 },
    (_, tick) =>
      markup`<text x="${xOf(tick * stepS, axis)}" y="${BOTTOM + 17}" text-anchor="middle">${clock(tick * stepS)}</text>`,
  );
}

/** Each value is level across the stretch of time that it was measured over, and a gap stays a gap. */
function steps(points: readonly Point[], yOf: (point: Point) => number, axis: TimeAxis): Markup[] {
  return points.flatMap((point, index) => {
    if (!Number.isFinite(yOf(point))) return [];
    const before = points[index - 1];
    const start =
      before && Number.isFinite(yOf(before))
        ? markup`V${yOf(point)}`
        : markup`M${xOf(before?.atS ?? Math.max(0, point.atS - 1), axis)} ${yOf(point)}`;
    return [start, markup`H${xOf(point.atS, axis)}`];
  });
}

/** Draws nothing if the stream has none of the chart's figures. */
export function drawChart(
  { title, unit, range, series }: Chart,
  points: readonly Point[],
  axis: TimeAxis,
): Markup {
  const lines = Object.entries(series)
    .map(([name, valueOf], colour) => ({
      name,
      valueOf,
      colour,
      values: points.map(valueOf).filter(Number.isFinite),
    }))
    .filter(({ values }) => values.length > 0);
  if (lines.length === 0) return markup``;

  const peak = Math.max(...lines.flatMap(({ values }) => values));
  const [low, high] = [range[0], peak > range[1] ? roundUp(peak) : range[1]];
  const yOf = (value: number): number =>
    BOTTOM - ((BOTTOM - TOP) * (Math.max(low, value) - low)) / (high - low);
  const grid = [0, 1, 2, 3, 4]
    .map((quarter) => low + ((high - low) * quarter) / 4)
    .map(
      (value) =>
        markup`<path class="grid" d="M${LEFT} ${yOf(value)}H${RIGHT}"/><text x="${LEFT - 8}" y="${yOf(value) + 4}" text-anchor="end">${value}</text>`,
    );
  const marks = axis.marks.map(
    ({ atS, kind }) => markup`<path class="mark ${kind}" d="M${xOf(atS, axis)} ${TOP}V${BOTTOM}"/>`,
  );
  const legend = lines.map(({ name, colour }) => markup`<span class="key series${colour}">${name}</span>`);
  const paths = lines
    .toReversed()
    .map(
      ({ valueOf, colour }) =>
        markup`<path class="line series${colour}" d="${steps(points, (point) => yOf(valueOf(point)), axis)}"/>`,
    );
  return markup`<figure><figcaption><b>${title}</b> <small>${unit}</small>${legend}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${BOTTOM + 24}" role="img" aria-label="${title} over time, in ${unit}">${grid}${timeTicks(axis)}${marks}${paths}</svg></figure>`;
}

/** Names the marks above the charts. A label that finds no room is left to the list of events. */
export function drawMarkLabels(axis: TimeAxis): Markup {
  const rowEnds: number[] = [];
  const placed = axis.marks.flatMap(({ atS, kind, text }) => {
    const label = text.length > LABEL_LENGTH ? `${text.slice(0, LABEL_LENGTH - 1)}…` : text;
    const width = label.length * LETTER_WIDTH + 10;
    const x = xOf(atS, axis);
    const left = Math.min(x, WIDTH - width);
    const row = [...rowEnds, 0].findIndex((end) => end <= left);
    if (row === LABEL_ROWS) return [];
    rowEnds[row] = left + width + 2;
    return [{ kind, text, label, width, x, left, row }];
  });
  if (placed.length === 0) return markup``;

  const height = rowEnds.length * LABEL_ROW_HEIGHT + 6;
  const topOf = (row: number): number => (rowEnds.length - 1 - row) * LABEL_ROW_HEIGHT;
  const stems = placed.map(
    ({ kind, x, row }) => markup`<path class="mark ${kind}" d="M${x} ${topOf(row)}V${height}"/>`,
  );
  const labels = placed.map(
    ({ kind, text, label, width, left, row }) =>
      markup`<g class="label ${kind}" transform="translate(${left} ${topOf(row)})"><title>${text}</title><rect width="${width}" height="17" rx="3"/><text x="5" y="12.5">${label}</text></g>`,
  );
  return markup`<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="Events over time">${stems}${labels}</svg>`;
}
