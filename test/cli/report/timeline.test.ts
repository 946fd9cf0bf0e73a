import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { openReport } from '../../../cli/report/open-report.js';
import { renderPage } from '../../../cli/report/page.js';
import { percentilesOf } from '../../../cli/report/spread.js';
import { CallTimeline } from '../../../cli/report/timeline.js';
import { InputError } from '../../../src/util/input-error.js';
import { scratch } from '../../support/process.js';
import { inVirtualTime, runOf, simulatedCall } from '../../support/timelines.js';

test('a day-long call stays bounded, and keeps its peaks, its totals and its first and last events', () => {
  const call = inVirtualTime(() =>
    simulatedCall('long', 86_400, (timeline, second) => timeline.mark('state', `at ${second}`)),
  );
  const [{ points, latest }] = call.tracks;
  expect(points.length).toBeGreaterThanOrEqual(150);
  expect(points.length).toBeLessThanOrEqual(300);
  expect(points.at(-1).atS).toBe(86_400);
  expect(points[0].bufferMs).toBeGreaterThan(90);
  expect(points.reduce((sum, point) => sum + point.lost, 0)).toBe(latest.received.lost);
  expect([call.marks.length, call.marks[0].text, call.marks.at(-1).text]).toEqual([200, 'at 0', 'at 86399']);
  expect(renderPage(runOf([call]))).toContain('86200 events from the middle');
});

test('a stream that cannot be read leaves a page that says so, and no timer', () => {
  inVirtualTime(() => {
    const call = new CallTimeline('broken');
    call.watch('Audio', () => {
      throw new Error('closed');
    });
    vi.advanceTimersByTime(3000);
    call.close();
    expect(vi.getTimerCount()).toBe(0);
    expect(renderPage(runOf([call]))).toContain('No media flowed');
  });
});

test('of many calls all are counted, and the worst are kept wherever they came', () => {
  const calls = inVirtualTime(() =>
    Array.from({ length: 60 }, (_, index) => simulatedCall(`call ${index}`, index === 58 ? 50 : 1)),
  );
  calls[59].failures = ['6.5% of the audio was lost'];
  calls[30].failures = ['9.0% of the audio was lost'];
  const run = runOf(calls);
  expect(run.worst.slice(0, 3).map(({ title }) => title)).toEqual(['call 30', 'call 59', 'call 58']);
  const page = renderPage(run);
  expect(page.match(/<div id="call/g)).toHaveLength(20);
  expect(page).toMatch(/Failed.*58 of 60 calls succeeded.*2 ×<\/b> 9.0% of the audio/s);
});

test('percentiles are values that occurred', () => {
  const samples = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect(percentilesOf(samples)).toEqual({ min: 1, p5: 10, p50: 100, p95: 190, p99: 198, max: 200 });
  expect(percentilesOf([])).toBeUndefined();
});

test("a stream's charts show its own events, and not another party's", () => {
  const call = inVirtualTime(() =>
    simulatedCall('two parties', 2, (timeline, second) =>
      timeline.mark('digit', `${second}`, second ? 'Audio' : 'Other'),
    ),
  );
  expect(renderPage(runOf([call])).match(/(?<=class="label digit"[^>]*><title>)\d/g)).toEqual(['1']);
});

test('a report that cannot be written, or would replace a file of the call, is refused at once', async () => {
  const folder = scratch();
  const [played, link, recorded] = ['in.wav', 'link', 'out.wav'].map((name) => join(folder, name));
  writeFileSync(played, 'audio');
  symlinkSync(played, link);
  await expect(openReport(join(folder, 'no/report.html'))).rejects.toThrow(InputError);
  await expect(openReport(link, [played, undefined])).rejects.toThrow('the call uses that file');
  await expect(openReport(recorded, [played, recorded])).rejects.toThrow('the call uses that file');
  expect(readFileSync(played, 'utf8')).toBe('audio');
});
