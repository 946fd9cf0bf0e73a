import { statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { within } from '../../../src/util/deadline.js';
import { BROWSER_HZ, exampleWithPage, openExamplePage } from '../../support/browser-call.js';
import { scratch, start, until } from '../../support/process.js';

describe.each(['werift', 'datachannel'])('Chromium and the %s back end', (iceBackend) => {
  test.each(['opus', 'PCMU'])('it calls and is called with %s, and its digits are heard', async (codec) => {
    const { calls, press, shows, statistics, expectAudioBothWays } = await exampleWithPage({
      iceBackend,
      codecs: [codec],
    });
    for (const [index, buttons] of [['Call'], ['Call me', 'Answer']].entries()) {
      for (const button of buttons) await press(button);
      await expectAudioBothWays();
      for (const key of '5#') await press(key);
      await shows('digits', /^5#$/);
      expect(new Set((await statistics('codec')).map(({ mimeType }) => mimeType))).toEqual(
        new Set([`audio/${codec}`]),
      );
      await press('Hang up');
      const { streams } = await calls[index].closed;
      const used = { codec: expect.stringMatching(new RegExp(`^${codec}/`, 'i')) };
      expect(streams).toMatchObject([
        { security: expect.stringMatching(/^dtls/), sent: used, received: { ...used, invalid: 0 } },
      ]);
    }
  });

  test('a call survives hold, an ICE restart from each end, and a second stream', async () => {
    const { example, page, calls, press, shows, statistics, expectAudioBothWays } = await exampleWithPage({
      iceBackend,
    });
    await shows('status', /Ready/);
    const call = await example.account.call('browser');
    await press('Answer');
    await expectAudioBothWays();

    const direction = (wanted) =>
      page.waitForFunction((it) => connection.getTransceivers()[0].currentDirection === it, wanted);
    await call.hold(true);
    await direction('recvonly');
    await call.hold(false);
    await direction('sendrecv');
    await expectAudioBothWays();

    for (const restart of [() => calls[0].restartIce(), () => page.evaluate(() => connection.restartIce())]) {
      const reconnected = calls[0].next('connected');
      await restart();
      await within(15_000, reconnected);
      await expectAudioBothWays();
    }
    // Chromium has this entry only once it has decrypted a sender report of ours.
    await until('our SRTCP', async () => (await statistics('remote-outbound-rtp')).length > 0);

    await call.addContent('audio', 'second');
    const flowing = async () =>
      (await statistics('inbound-rtp')).filter(({ packetsReceived }) => packetsReceived > 5);
    await until('a second stream in the bundle', async () => (await flowing()).length === 2);
    expect(await statistics('transport')).toHaveLength(1);
    await expectAudioBothWays();
    await call.hangUp();
    await shows('status', /Ended/);
  });
});

describe("the example's command", () => {
  async function command(...args) {
    const running = start(process.execPath, ['dist/examples/browser/main.js', ...args]);
    const [url] = await running.prints(/http:\S+/);
    return { running, url };
  }

  test('echoes, shows levels, records, and stops on Ctrl-C', async () => {
    const recording = join(scratch(), 'heard.wav');
    const { running, url } = await command('--record', recording);
    const { page, press, shows, pageHears } = await openExamplePage(url);
    await press('Call');
    await shows('note', /opus.*dtls AES_CM_128_HMAC_SHA1_80/i);
    await pageHears(BROWSER_HZ);
    await page.waitForFunction(() =>
      [...document.querySelectorAll('meter')].every(({ value }) => value > -20),
    );
    running.child.kill('SIGINT');
    expect([await running.exited, running.stderr]).toEqual([0, '']);
    expect(statSync(recording).size).toBeGreaterThan(10_000);
  });

  test('serves only its own page', async () => {
    const { url } = await command();
    const { origin } = new URL(url);
    const status = (path, headers, body) =>
      new Promise((resolve, reject) => {
        const options = { path, headers, method: body ? 'POST' : 'GET', agent: false };
        request(url, options, (response) => resolve(response.destroy().statusCode))
          .on('error', reject)
          .end(body);
      });
    const offer = JSON.stringify({ type: 'offer', text: 'not SDP' });
    expect(await status('/', { host: 'rebound.example' })).toBe(403);
    expect(await status('/events', { 'sec-fetch-site': 'cross-site' })).toBe(403);
    expect(await status('/message', { origin: 'http://other.example' }, offer)).toBe(403);
    expect(await status('/message', {}, offer)).toBe(403);
    expect(await status('/../main.ts')).toBe(404);
    expect(await status('/message', { origin }, 'null')).toBe(400);
    expect(await status('/message', { origin, 'content-length': 100_001 }, '{')).toBe(413);
    expect(await status('/message', { origin }, offer)).toBe(204);
    expect(await status('/')).toBe(200);
  });
});
