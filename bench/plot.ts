// `node dist/bench/plot.js` draws docs/performance.svg from the rows that the last benchmark run left in build/bench/.
import { readFileSync, writeFileSync } from 'node:fs';
import { figure, type Row } from './measure.js';

const MEASURES = [
  'CPU per PCMU call, 100 calls',
  'The same with io_uring refused',
  'CPU per 20 ms of a call with ICE + SRTP, 200 calls',
  'Mouth to ear, PCMU in 20 ms packets',
  'Memory, 100 calls',
  'Memory, 1 call',
  'Spawn to the last of 100 calls flowing',
  'Spawn to first RTP',
];
const PANEL = { width: 440, height: 112 };
const BAR = { left: 150, longest: 170, height: 16, pitch: 22 };
const MARGIN = 20;
const [OUR_COLOUR, PEER_COLOUR] = ['#1f6fd0', '#9aa3ad'];

function panel({ measure, unit, ours, peers }: Row, index: number): string {
  const bars = Object.entries({ 'telepathy-media': ours, ...peers });
  const most = Math.max(...bars.map(([, value]) => value));
  const drawn = bars.map(([name, value], place) => {
    const [top, length] = [12 + place * BAR.pitch, Math.round((BAR.longest * value) / most)];
    return (
      `<text x="${BAR.left - 8}" y="${top + 12}" text-anchor="end">${name}</text>` +
      `<rect x="${BAR.left}" y="${top}" width="${length}" height="${BAR.height}" fill="${place === 0 ? OUR_COLOUR : PEER_COLOUR}"/>` +
      `<text x="${BAR.left + length + 6}" y="${top + 12}">${figure(value)} ${unit}</text>`
    );
  });
  const [x, y] = [MARGIN + (index % 2) * PANEL.width, 3 * MARGIN + (index >> 1) * PANEL.height];
  return `<g transform="translate(${x} ${y})"><text font-weight="bold" font-size="13">${measure}</text>${drawn.join('')}</g>`;
}

const rows = ['load', 'secure-load', 'delay', 'startup'].flatMap(
  (suite) => JSON.parse(readFileSync(`build/bench/${suite}.json`, 'utf8')) as Row[],
);
const panels = MEASURES.map((wanted, index) => {
  const row = rows.find(({ measure }) => measure === wanted);
  if (!row) throw new Error(`the last run has no row "${wanted}"`);
  return panel(row, index);
});
const [width, height] = [2 * (MARGIN + PANEL.width), 1.5 * MARGIN + (MEASURES.length / 2) * PANEL.height];
writeFileSync(
  'docs/performance.svg',
  `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#1c2128">
<rect width="100%" height="100%" fill="#fff"/>
<text x="${MARGIN}" y="${MARGIN + 6}" fill="#57606a">Shorter is better. Each panel has its own scale, from zero.</text>
${panels.join('\n')}
</svg>
`,
);
