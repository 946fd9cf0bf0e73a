// The top of the page: the verdict, and for many calls their distributions and the worst of them.
import type { Impairment } from '../../streaming/media/impaired-link.js';
import { clock, figure, markup, score, type Markup } from './markup.js';
import type { Run } from './run.js';
import { describePercentiles, FIGURE_NAMES, FIGURES, percentilesOf, type Figure } from './spread.js';

const [WIDTH, HEIGHT, BARS] = [300, 110, 20];

/** What the command knows of the whole run. */
export interface Judgement {
  /** Default: whether no call failed. */
  readonly ok?: boolean;
  /** Reasons that belong to no one call. */
  readonly failures?: readonly string[];
  readonly impairment?: Impairment;
}

export function drawVerdict(run: Run, judgement: Judgement): Markup {
  const { failures = [], ok = run.failed + failures.length === 0, impairment } = judgement;
  const { count, failed } = run;
  const tally =
    count === 0 ? 'No call was made' : count > 1 && `${count - failed} of ${count} calls succeeded`;
  const reasons = [
    ...failures.map((failure) => markup`<li>${failure}</li>`),
    ...run.reasons.all.map(
      (reason) => markup`<li>${count > 1 && markup`<b>${reason.count} ×</b> `}${reason.example}</li>`,
    ),
  ];
  const simulated = [
    impairment?.lossPercent && `${impairment.lossPercent}% of the arriving packets were dropped`,
    impairment?.jitterMs && `each arriving packet was delayed by up to ${impairment.jitterMs} ms`,
  ].filter(Boolean);
  return markup`<section class="verdict ${ok ? 'passed' : 'failed'}"><h2>${ok ? 'Passed' : 'Failed'}${tally && markup` <span>${tally}</span>`}</h2>
${reasons.length > 0 ? markup`<ul>${reasons}</ul>` : ok && markup`<p>Everything that was asked for was seen to happen.</p>`}
${simulated.length > 0 && markup`<p class="simulated"><b>Simulated:</b> ${simulated.join(', and ')}, on purpose. The figures below include that.</p>`}</section>`;
}

function histogram(name: Figure, samples: readonly number[]): Markup {
  const percentiles = percentilesOf(samples);
  if (!percentiles) return markup``;
  const { title, unit, digits } = FIGURES[name];
  const [low, high] = name === 'estimatedMos' ? [1, 4.5] : [0, Math.max(1, Math.ceil(percentiles.max))];
  const counts = Array<number>(BARS).fill(0);
  for (const sample of samples) {
    const bar = Math.max(0, Math.min(BARS - 1, Math.floor((BARS * (sample - low)) / (high - low))));
    counts[bar] = (counts[bar] ?? 0) + 1;
  }
  const edge = (bar: number): string =>
    `${Number((low + ((high - low) * bar) / BARS).toFixed(digits))}${unit}`;
  const most = Math.max(...counts);
  const bars = counts.map((count, bar) => {
    const height = count && Math.max(2, ((HEIGHT - 14) * count) / most);
    const x = (bar * WIDTH) / BARS;
    return count === 0
      ? markup``
      : markup`<rect x="${x + 1}" y="${HEIGHT - height}" width="${WIDTH / BARS - 2}" height="${height}"><title>${edge(bar)} to ${edge(bar + 1)}: ${count}</title></rect>${count < 1000 && markup`<text class="count" x="${x + WIDTH / BARS / 2}" y="${HEIGHT - height - 3}" text-anchor="middle">${count}</text>`}`;
  });
  const ticks = ['start', 'middle', 'end'].map(
    (anchor, half) =>
      markup`<text x="${(half * WIDTH) / 2}" y="${HEIGHT + 15}" text-anchor="${anchor}">${edge((half * BARS) / 2)}</text>`,
  );
  return markup`<figure><figcaption><b>${title}</b> <small>${samples.length} calls</small></figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT + 20}" role="img" aria-label="Calls by ${title}">${bars}<path class="grid" d="M0 ${HEIGHT}H${WIDTH}"/>${ticks}</svg>
<p>${describePercentiles(name, percentiles)}</p></figure>`;
}

export function drawOverview({ count, worst, spread }: Run): Markup {
  const rows = worst.map(({ number, title, failures, setupMs, durationS, tracks }) => {
    const latest = tracks[0]?.latest?.received.packets ? tracks[0].latest : undefined;
    return markup`<tr><td><a href="#call${number}">#${number} ${title}</a>${failures.length > 0 && markup`<small class="poor">${failures.join('; ')}</small>`}</td>
<td>${figure(setupMs, ' ms')}</td><td>${clock(durationS)}</td><td>${figure(latest?.received.lossPercent, '%')}</td><td>${figure(latest?.received.jitterMs, ' ms')}</td><td>${score(latest?.estimatedMos)}</td></tr>`;
  });
  return markup`<section><h2>${count} calls</h2><div class="spreads">${FIGURE_NAMES.map((name) => histogram(name, spread.samples[name]))}</div>
<h3>${worst.length < count ? `The ${worst.length} worst calls` : 'The calls, worst first'} <small>Failures come first, then the most loss, then the slowest set-up.</small></h3>
<table class="calls"><tr><th>Call</th><th>Set-up</th><th>Length</th><th>Loss</th><th>Jitter</th><th>Score</th></tr>${rows}</table></section>`;
}
