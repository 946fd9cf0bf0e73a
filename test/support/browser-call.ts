import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startExample } from '../../dist/examples/browser/example.js';
import { openPage } from './chromium.js';
import { scratch, until } from './process.js';

/** What the browser's microphone hears, and what the account plays. */
export const BROWSER_HZ = 700;
export const ACCOUNT_HZ = 1100;

export function toneFile(frequencyHz) {
  const file = join(scratch(), 'tone.wav');
  execFileSync('sox', [
    '-n',
    '-r',
    '48000',
    '-b',
    '16',
    file,
    'synth',
    '2',
    'sine',
    String(frequencyHz),
    'vol',
    '0.3',
  ]);
  return file;
}

/** Runs in the page: lets the test reach its connection, and keeps a steady tone from being taken for noise. */
function instrument() {
  window.RTCPeerConnection = class extends RTCPeerConnection {
    constructor(...args) {
      super(...args);
      window.connection = this;
    }
  };
  const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  navigator.mediaDevices.getUserMedia = (wanted) => open({ ...wanted, audio });
}

/** Runs in the page: the loudest frequency in what it is playing. */
async function loudestHz() {
  const context = new AudioContext();
  const analyser = new AnalyserNode(context, { fftSize: 8192, smoothingTimeConstant: 0 });
  context.createMediaStreamSource(document.getElementById('remote').srcObject).connect(analyser);
  await new Promise((resolve) => setTimeout(resolve, 250));
  const levels = new Float32Array(analyser.frequencyBinCount);
  analyser.getFloatFrequencyData(levels);
  await context.close();
  const peakDb = Math.max(...levels);
  return peakDb > -40 ? (levels.indexOf(peakDb) * context.sampleRate) / analyser.fftSize : 0;
}

/** The example's page in a headless Chromium, with a tone for a microphone and a test pattern for a camera. */
export async function openExamplePage(url) {
  const page = await openPage([
    '--use-fake-ui-for-media-stream',
    '--use-fake-device-for-media-stream',
    `--use-file-for-fake-audio-capture=${toneFile(BROWSER_HZ)}`,
    '--disable-features=WebRtcHideLocalIpsWithMdns',
  ]);
  await page.addInitScript(instrument);
  await page.goto(url);
  let shown;
  const shows = (id, pattern) =>
    until(
      () => `${pattern} in #${id}; the page shows ${JSON.stringify(shown)}`,
      async () => {
        shown = await page.innerText('main');
        return pattern.test(await page.textContent(`#${id}`));
      },
      30_000,
    );
  let heardHz;
  return {
    page,
    shows,
    press: (name) => page.getByRole('button', { name, exact: true }).click(),
    pageHears: (frequencyHz) =>
      until(
        () => `the page to hear ${frequencyHz} Hz, not ${heardHz}`,
        async () => Math.abs((heardHz = await page.evaluate(loudestHz)) - frequencyHz) < 10,
        30_000,
      ),
    /** The entries of one type in the browser's own statistics. */
    statistics: (type) =>
      page.evaluate(
        async (wanted) =>
          [...(await window.connection.getStats()).values()].filter((entry) => entry.type === wanted),
        type,
      ),
  };
}

/** The share of a frame's power that is at one frequency. */
function shareAt(frame, rateHz, frequencyHz) {
  const sum = (term) => frame.reduce((total, sample, at) => total + sample * term(at, sample), 0);
  const step = (2 * Math.PI * frequencyHz) / rateHz;
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) => sum((at) => wave(step * at)));
  return (2 * (cosine ** 2 + sine ** 2)) / frame.length / (sum((_, sample) => sample) + 1e6);
}

/** The example with its page open. The account plays a tone, and listens for the browser's. */
export async function exampleWithPage(media = {}) {
  let toneMs = 0;
  const sink = {
    write(frame, rateHz) {
      if (shareAt(frame, rateHz, BROWSER_HZ) > 0.9) toneMs += (1000 * frame.length) / rateHz;
    },
  };
  const example = await startExample(0, { play: toneFile(ACCOUNT_HZ), loop: true, sink, ...media });
  onTestFinished(() => example.close());
  const calls = [];
  example.handler.on('call', (call) => calls.push(call));
  const browser = await openExamplePage(example.url);
  return {
    ...browser,
    example,
    /** The handler's calls. */
    calls,
    async expectAudioBothWays() {
      await browser.shows('status', /In a call/);
      toneMs = 0;
      await until(
        () => `the account to hear the browser, as it has for ${toneMs} ms`,
        () => toneMs >= 400,
        30_000,
      );
      await browser.pageHears(ACCOUNT_HZ);
    },
  };
}
