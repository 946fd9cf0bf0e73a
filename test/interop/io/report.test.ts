import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { openReport } from '../../../cli/report/open-report.js';
import { openPage } from '../../support/chromium.js';
import { scratch } from '../../support/process.js';
import { inVirtualTime, runOf, simulatedCall } from '../../support/timelines.js';

const NAME_WITH_TAGS = '"Bob" <b id="from-peer">&amp;</b> <sip:bob@example.org>';
const MARKS = {
  0: ['state', 'Ringing'],
  2: ['state', 'Active'],
  20: ['digit', '1'],
  21: ['digit', '2'],
  22: ['digit', '#'],
  70: ['problem', 'audio is missing from call.wav: no space left on device'],
  80: ['state', NAME_WITH_TAGS],
  89: ['state', 'Ended'],
};

test('Chromium shows four plots with their marks, loads nothing else, and shows peer text as text', async () => {
  const path = join(scratch(), 'report.html');
  const calls = inVirtualTime(() => [
    simulatedCall(NAME_WITH_TAGS, 90, (timeline, second) => MARKS[second] && timeline.mark(...MARKS[second])),
    simulatedCall('sip:carol@example.org', 4),
  ]);
  await (await openReport(path)).write(runOf(calls), {});

  const page = await openPage();
  const [requests, complaints] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  page.on('console', (message) => complaints.push(message.text()));
  await page.goto(pathToFileURL(path).href);
  await page.screenshot({ path: 'build/report.png', fullPage: true });

  const call = page.locator('section', { has: page.locator('#call1') });
  expect(await call.locator('h2').textContent()).toBe(`#1 ${NAME_WITH_TAGS}`);
  expect(await page.locator('#from-peer, script').count()).toBe(0);
  expect(await call.locator('figcaption b').allTextContents()).toEqual(['Delay', 'Jitter', 'Loss', 'Level']);
  expect(await call.locator('.label.digit text').allTextContents()).toEqual(['1', '2', '#']);
  expect(await call.locator('dt').first().textContent()).toBe('Estimated score');
  for (const line of await call.locator('.line.series0').all()) {
    const { width, height } = await line.boundingBox();
    expect(width).toBeGreaterThan(800);
    expect(height).toBeGreaterThan(10);
  }
  expect(requests).toEqual([pathToFileURL(path).href]);
  expect(complaints).toEqual([]);
});
