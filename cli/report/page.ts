import type { StreamStatistics } from '../../streaming/engine/statistics.js';
import { drawChart, drawMarkLabels, type Chart } from './chart.js';
import { clock, markup, type Markup } from './markup.js';
import type { CallTimeline } from './timeline.js';
import type { Point, Track } from './track.js';

const MAX_CHARTED_CALLS = 50;

const STYLE = markup`
:root { color-scheme: light dark; --page: #f3f5f8; --card: #fff; --ink: #1b2430; --soft: #5d6978; --rule: #e2e6ec;
  --blue: #1769d2; --orange: #d97706; --violet: #7c3aed; --red: #cf2435; --green: #14804a }
@media (prefers-color-scheme: dark) { :root { --page: #11151b; --card: #1a2029; --ink: #e6eaf0; --soft: #9aa6b5;
  --rule: #2d3642; --blue: #62a6ff; --orange: #f5a942; --violet: #b79aff; --red: #ff7b86; --green: #55cf8e } }
body { margin: 0 auto; padding: 28px 16px; max-width: 1020px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 26px } h2 { margin: 0; font-size: 19px } h3 { margin: 24px 0 8px; font-size: 15px }
p { margin: 2px 0 } p, small, dt, th, .key { color: var(--soft); font-size: 13px; font-weight: 400 }
section { margin: 18px 0; padding: 22px 28px; background: var(--card); border: 1px solid var(--rule); border-radius: 10px }
a { color: var(--blue) }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; margin: 0 0 18px }
dl div { padding: 10px 14px; background: var(--page); border-radius: 8px }
dd { margin: 0; font-size: 22px; font-weight: 600 } dd small { display: block; font-size: 12px }
.good { color: var(--green) } .fair { color: var(--orange) } .poor { color: var(--red) }
figure { margin: 4px 0 10px; break-inside: avoid } figcaption { display: flex; flex-wrap: wrap; gap: 0 8px; align-items: baseline }
figcaption small { flex: 1 }
.key::before { content: ''; display: inline-block; width: 14px; height: 3px; margin: 0 6px 3px 8px; background: var(--hue) }
.series0 { --hue: var(--blue) } .series1 { --hue: var(--orange) }
.state { --hue: var(--soft) } .digit { --hue: var(--violet) } .problem { --hue: var(--red) }
svg { display: block; width: 100% } svg text { fill: var(--soft); font-size: 11px } path { fill: none }
.grid { stroke: var(--rule) } .mark { stroke: var(--hue); stroke-dasharray: 2 3; opacity: .6 }
.line { stroke: var(--hue); stroke-width: 1.8; stroke-linejoin: round }
.label rect { fill: var(--hue) } .label text { fill: var(--card); font-family: ui-monospace, monospace }
table { width: 100%; border-collapse: collapse; font-size: 14px }
th, td { padding: 4px 12px 4px 0; text-align: left; border-bottom: 1px solid var(--rule) }
tr:last-child td { border: 0 } .events td:not(:last-child) { width: 70px; white-space: nowrap } .events td[class] { color: var(--hue) }
`;

const percentOf = (count: number, { arrived, lost }: Point): number => (100 * count) / (arrived + lost);

const CHARTS: readonly Chart[] = [
  {
    title: 'Delay',
    unit: 'ms',
    range: [0, 40],
    series: { 'Jitter buffer': (point) => point.bufferMs, 'Round trip': (point) => point.roundTripMs },
  },
  {
    title: 'Jitter',
    unit: 'ms',
    range: [0, 4],
    series: { Here: (point) => point.jitterMs, 'At the far end': (point) => point.farJitterMs },
  },
  {
    title: 'Loss',
    unit: '% of packets',
    range: [0, 4],
    series: { Lost: (point) => percentOf(point.lost, point), Late: (point) => percentOf(point.late, point) },
  },
  {
    title: 'Level',
    unit: 'dBFS',
    range: [-80, 0],
    series: { Heard: (point) => point.heardDb, Sent: (point) => point.sentDb },
  },
];

function figure(value: number | undefined, unit: string): Markup {
  return value === undefined ? markup`–` : markup`${value}${unit}`;
}

/** ITU-T G.109: users are satisfied from a rating of 80 (MOS 4.03), and many are not below 70 (MOS 3.6). */
function score(mos: number | undefined): Markup {
  if (mos === undefined) return markup`–`;
  const grade = mos >= 4.03 ? 'good' : mos >= 3.6 ? 'fair' : 'poor';
  return markup`<span class="${grade}">${mos.toFixed(1)} ${grade}</span>`;
}

function tiles({ sent, received, roundTripMs, estimatedMos }: StreamStatistics): Markup {
  const tile = (name: string, value: Markup, note: string): Markup =>
    markup`<div><dt>${name}</dt><dd>${value}<small>${note}</small></dd></div>`;
  return markup`<dl>${[
    tile('Estimated score', score(estimatedMos), 'E-model MOS, 1 to 4.5'),
    tile('Loss', figure(received.lossPercent, '%'), `${received.lost} lost, ${received.late} late`),
    tile('Jitter', figure(received.jitterMs, ' ms'), 'at the end'),
    tile(
      'Jitter buffer',
      figure(received.bufferMs, ' ms'),
      `${Math.round(received.concealedMs)} ms concealed`,
    ),
    tile('Round trip', figure(roundTripMs, ' ms'), 'from RTCP'),
  ]}</dl>
<table><tr><th></th><th>Codec</th><th>Packets</th><th>Kilobytes</th><th>Lost</th><th>Digits</th></tr>${Object.entries(
    {
      Received: received,
      Sent: sent,
    },
  ).map(
    ([direction, { codec, packets, bytes, lost, digits }]) =>
      markup`<tr><td>${direction}</td><td>${codec ?? '–'}</td><td>${packets}</td><td>${bytes / 1000}</td><td>${figure(lost, '')}</td><td>${digits || '–'}</td></tr>`,
  )}</table>`;
}

function streamPart(track: Track, call: CallTimeline): Markup {
  if (!track.latest) return markup``;
  return markup`<h3>${track.name}</h3>${tiles(track.latest)}<br>
${drawMarkLabels(call)}${CHARTS.map((chart) => drawChart(chart, track.points, call))}`;
}

function eventList({ marks, marksLeftOut }: CallTimeline): Markup {
  if (marks.length === 0) return markup``;
  const rows = marks.map(
    ({ atS, kind, text }) =>
      markup`<tr><td>${clock(atS)}.${Math.floor(atS * 10) % 10}</td><td class="${kind}">${kind}</td><td>${text}</td></tr>`,
  );
  return markup`<h3>Events</h3><table class="events">${rows}</table>
${marksLeftOut > 0 && markup`<p>${marksLeftOut} events from the middle of the call are left out.</p>`}`;
}

function callSection(call: CallTimeline, index: number): Markup {
  const started = call.startedAt.toISOString().slice(0, 19).replace('T', ' ');
  return markup`<section id="call${index}"><h2>${call.title}</h2><p>Started ${started} UTC, lasted ${clock(call.durationS)}</p>
${!call.tracks.some((track) => track.latest) && markup`<h3>No media flowed</h3>`}
${call.tracks.map((track) => streamPart(track, call))}${eventList(call)}</section>`;
}

function overview(calls: readonly CallTimeline[], charted: ReadonlySet<CallTimeline>): Markup {
  const rows = calls.map((call, index) => {
    const latest = call.tracks[0]?.latest;
    const title = charted.has(call) ? markup`<a href="#call${index}">${call.title}</a>` : call.title;
    return markup`<tr><td>${title}</td><td>${clock(call.durationS)}</td><td>${latest?.received.codec ?? '–'}</td>
<td>${figure(latest?.received.lossPercent, '%')}</td><td>${figure(latest?.received.jitterMs, ' ms')}</td><td>${score(latest?.estimatedMos)}</td></tr>`;
  });
  return markup`<section><h2>${calls.length} calls</h2>
${charted.size < calls.length && markup`<p>The ${charted.size} with the most loss are plotted below.</p>`}
<table><tr><th>Call</th><th>Length</th><th>Codec</th><th>Loss</th><th>Jitter</th><th>Estimated score</th></tr>${rows}</table></section>`;
}

/** A call that received nothing counts as all lost. */
function lossOf(call: CallTimeline): number {
  const received = call.tracks[0]?.latest?.received;
  return received?.packets ? received.lossPercent : 100;
}

/** One page that needs no other file, no network and no scripts. */
export function renderPage(calls: readonly CallTimeline[]): string {
  const charted = new Set(calls.toSorted((a, b) => lossOf(b) - lossOf(a)).slice(0, MAX_CHARTED_CALLS));
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Call report</title><style>${STYLE}</style></head>
<body><h1>Call report</h1>
<p>Measured by telepathy-media. A score is an estimate from loss and delay (ITU-T G.107): nobody listened.</p>
${calls.length !== 1 && overview(calls, charted)}
${calls.flatMap((call, index) => (charted.has(call) ? [callSection(call, index)] : []))}
</body></html>
`.html;
}
