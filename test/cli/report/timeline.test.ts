import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { openReport } from '../../../cli/report/open-report.js';
import { renderPage } from '../../../cli/report/page.js';
import { CallTimeline } from '../../../cli/report/timeline.js';
import { InputError } from '../../../src/util/input-error.js';
import { scratch } from '../../support/process.js';
import { inVirtualTime, simulatedCall } from '../../support/timelines.js';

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
  expect(renderPage([call])).toContain('86200 events from the middle');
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
    expect(renderPage([call])).toContain('No media flowed');
  });
});

test('of many calls all are listed, and those with the most loss are plotted', () => {
  const page = inVirtualTime(() =>
    renderPage(
      Array.from({ length: 60 }, (_, index) => simulatedCall(`call ${index}`, index === 59 ? 50 : 0)),
    ),
  );
  expect(page.match(/<td>(<a [^>]*>)?call \d+/g)).toHaveLength(60);
  expect(page.match(/<section id/g)).toHaveLength(50);
  // The others received nothing at all, which is worse.
  expect(page).not.toContain('id="call59"');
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
