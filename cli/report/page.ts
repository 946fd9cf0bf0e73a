import type { StreamStatistics } from '../../streaming/engine/statistics.js';
import { drawChart, drawMarkLabels, type Chart } from './chart.js';
import { drawLadder } from './ladder.js';
import { clock, figure, markup, score, type Markup } from './markup.js';
import { drawOverview, drawVerdict, type Judgement } from './overview.js';
import type { Run } from './run.js';
import type { CallTimeline } from './timeline.js';
import type { Point, Track } from './track.js';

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
tr:last-child > * { border: 0 } .events td:not(:last-child) { width: 70px; white-space: nowrap } .events td[class] { color: var(--hue) }
h3 small { margin-left: 8px } summary { cursor: pointer; list-style: none }
.call > summary h2::before { content: '▸ '; color: var(--soft) } .call[open] > summary h2::before { content: '▾ ' }
.verdict { border-left: 8px solid var(--hue) } .passed { --hue: var(--green) } .failed { --hue: var(--red) }
.verdict h2 { color: var(--hue); font-size: 28px } .verdict h2 span { margin-left: 10px; color: var(--ink); font-size: 17px; font-weight: 400 }
.verdict ul { margin: 8px 0 0; padding-left: 20px } .verdict p { font-size: 15px } p.poor, small.poor { color: var(--red) }
.verdict .simulated { margin-top: 12px; padding: 8px 12px; border: 1px dashed var(--orange); border-radius: 6px; color: var(--ink) }
.spreads { display: grid; grid-template-columns: repeat(auto-fit, minmax(240px, 1fr)); gap: 28px; margin-top: 14px }
.spreads rect { fill: var(--blue) } .spreads .count { font-size: 9px }
.calls small { display: block } .calls td:not(:first-child), .calls th, .facts th { white-space: nowrap; vertical-align: top }
.facts { margin-top: 12px } .facts th { width: 80px }
.ladder header, .ladder summary { display: grid; grid-template-columns: 64px 1fr; align-items: end; font-size: 13px }
.ladder time { color: var(--soft); font-size: 12px } .ladder summary:hover { background: var(--page) }
.ladder header span { display: grid; grid-template-columns: repeat(var(--lines), 1fr); padding-bottom: 4px; text-align: center }
.rails { padding: 6px 0 4px; background: linear-gradient(90deg, transparent calc(50% - 1px), var(--rule) 0 calc(50% + 1px), transparent 0) 0 / calc(100% / var(--lines)) }
.arrow { display: block; position: relative; width: calc(100% * var(--column) / var(--lines)); margin-left: calc(50% / var(--lines));
  border-bottom: 1.5px solid; text-align: center }
.arrow::after { content: ''; position: absolute; bottom: -5.5px; border: 5px solid transparent }
.sent::after { right: -5px; border-left: 10px solid } .received::after { left: -5px; border-right: 10px solid }
.request { color: var(--blue); font-weight: 600 } .progress { color: var(--soft) } .success { color: var(--green) } .refusal { color: var(--red) }
.ladder pre { margin: 6px 0 6px 64px; padding: 10px 14px; background: var(--page); border-radius: 6px; font-size: 12px; white-space: pre-wrap }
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

function tiles({ sent, received, roundTripMs, estimatedMos }: StreamStatistics): Markup {
  const tile = (name: string, value: Markup, note: string): Markup =>
    markup`<div><dt>${name}</dt><dd>${value}<small>${note}</small></dd></div>`;
  const heard = received.packets > 0 ? received : undefined;
  return markup`<dl>${[
    tile('Estimated score', score(estimatedMos), 'E-model MOS, 1 to 4.5'),
    tile(
      'Loss',
      figure(heard?.lossPercent, '%'),
      heard ? `${heard.lost} lost, ${heard.late} late` : 'no audio arrived',
    ),
    tile('Jitter', figure(heard?.jitterMs, ' ms'), 'at the end'),
    tile('Jitter buffer', figure(heard?.bufferMs, ' ms'), `${Math.round(received.concealedMs)} ms concealed`),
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
  const axis = {
    durationS: call.durationS,
    marks: call.marks.filter((mark) => (mark.track ?? track.name) === track.name),
  };
  return markup`<h3>${track.name}</h3>${tiles(track.latest)}<br>
${drawMarkLabels(axis)}${CHARTS.map((chart) => drawChart(chart, track.points, axis))}`;
}

function eventList({ marks, marksLeftOut, tracks }: CallTimeline): Markup {
  if (marks.length === 0) return markup``;
  const rows = marks.map(
    ({ atS, kind, text, track }) =>
      markup`<tr><td>${clock(atS)}.${Math.floor(atS * 10) % 10}</td><td class="${kind}">${kind}</td><td>${tracks.length > 1 && track !== undefined && `${track}: `}${text}</td></tr>`,
  );
  return markup`<h3>Events</h3><table class="events">${rows}</table>
${marksLeftOut > 0 && markup`<p>${marksLeftOut} events from the middle of the call are left out.</p>`}`;
}

/** Who called whom, and what happened in the signalling. */
function facts({ outcome }: CallTimeline): Markup {
  if (!outcome?.callId) return markup``;
  const { from, fromName, to, toName, callId, status, statusText, ringMs, setupMs, endedBy, endReason } =
    outcome;
  const times = [
    ringMs !== undefined && `rang after ${ringMs} ms`,
    setupMs !== undefined && `answered after ${setupMs} ms`,
  ];
  const rows = [
    ['From', `${fromName} <${from}>`],
    ['To', `${toName} <${to}>`],
    ['Call-ID', callId],
    ['Status', [status ? `${status} ${statusText}` : 'none', ...times].filter(Boolean).join(', ')],
    ['Ended by', `${endedBy === 'remote' ? 'the far end' : 'us'}${endReason ? ` (${endReason})` : ''}`],
    ...outcome.holds.map(({ by, atMs, durationMs }) => [
      'Hold',
      `by ${by === 'remote' ? 'the far end' : 'us'} at ${clock(atMs / 1000)}, for ${(durationMs / 1000).toFixed(1)} s`,
    ]),
    ...outcome.transfers.map((transfer) => [
      'Transfer',
      `${transfer.attended ? 'attended' : 'blind'}, to ${transfer.to} at ${clock(transfer.atMs / 1000)}${transfer.error ? `, failed: ${transfer.error}` : ''}`,
    ]),
  ];
  return markup`<table class="facts">${rows.map(([name = '', value = '']) => markup`<tr><th>${name}</th><td>${value}</td></tr>`)}</table>`;
}

/** Of several calls, each is folded away but the worst. */
function callSection(call: CallTimeline, place: number, isAlone: boolean): Markup {
  const started = call.startedAt.toISOString().slice(0, 19).replace('T', ' ');
  const tracks = call.tracks.filter(
    ({ latest }) => latest && latest.sent.packets + latest.received.packets > 0,
  );
  const head = markup`<h2>${!isAlone && `#${call.number} `}${call.title}</h2><p>Started ${started} UTC, lasted ${clock(call.durationS)}</p>`;
  const body = markup`${facts(call)}${drawLadder(call.messages ?? [])}
${tracks.length === 0 && markup`<h3>No media flowed</h3>`}${tracks.map((track) => streamPart(track, call))}${eventList(call)}`;
  if (isAlone) return markup`<section id="call${call.number}">${head}${body}</section>`;
  const failures =
    call.failures.length > 0 && markup`<p class="poor">Failed: ${call.failures.join('; ')}</p>`;
  return markup`<section><details class="call"${place === 0 && ' open'}><summary>${head}${failures}</summary><div id="call${call.number}">${body}</div></details></section>`;
}

/** One page that needs no other file, no network and no scripts. */
export function renderPage(run: Run, judgement: Judgement = {}): string {
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Call report</title><style>${STYLE}</style></head>
<body><h1>Call report</h1>
${drawVerdict(run, judgement)}
${run.count > 1 && drawOverview(run)}
${run.worst.map((call, place) => callSection(call, place, run.count === 1))}
<p>Measured by telepathy-media. A score is an estimate from loss and delay (ITU-T G.107): nobody listened.</p>
</body></html>
`.html;
}
