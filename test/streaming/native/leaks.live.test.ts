import { expect, test } from 'vitest';
import { run } from '../../support/process.js';

/** More make a soak test. */
const HANDSHAKES = Number(process.env.HANDSHAKES ?? 400);

/** Keeps 8 handshakes under way, and the last 10 open, each with a context for AES-GCM. */
const WORKER = `
  const { workerData: count } = require('node:worker_threads');
  (async () => {
    const { shakeHands } = await import('./dist/bench/load/handshakes.js');
    const { createAesGcm } = await import('./dist/streaming/native/aes.js');
    const open = [];
    for (let lane = 0; lane < 8; lane++)
      (async () => {
        for (;;) {
          const [close, gcm] = [await shakeHands(), createAesGcm(Buffer.alloc(16))];
          if (open.push(() => (close(), gcm.close())) > 10) open.shift()();
          Atomics.add(count, 0, 1);
        }
      })();
  })();`;

/** `script` puts levels of the memory that malloc has given out into `levels`. Returns the growth from one to the next. */
async function growthIn(script) {
  const program = `
    const koffi = require('koffi');
    const mallinfo = koffi.load(null).func('mallinfo2', koffi.struct({ words: koffi.array('size_t', 10) }), []);
    const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));
    const levels = [];
    async function takeLevel() {
      for (let round = 0; round < 2; round++) gc(), await sleep(10);
      const { words } = mallinfo();
      levels.push(Number(words[4]) + Number(words[7]));
    }
    (async () => { ${script} })().then(() => console.log(JSON.stringify(levels)));`;
  // V8's optimizer takes native memory too.
  const { status, stdout, stderr } = await run(process.execPath, ['--expose-gc', '--no-opt', '-e', program]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  // The first rounds fill caches.
  const levels = JSON.parse(stdout).slice(2);
  // A leak shows in every round, and what V8 compiles late only in a few, so the median counts.
  const steps = levels.slice(1).map((level, index) => level - levels[index]);
  const growth = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  if (process.env.HANDSHAKES)
    console.log(`${Math.round(growth)} bytes a round, over ${levels.length} rounds`);
  return growth;
}

const LONG = { timeout: 60_000 + 50 * HANDSHAKES };

test('a handshake leaves no native memory behind', LONG, async () => {
  const growth = await growthIn(`
    const { shakeHands } = await import('./dist/bench/load/handshakes.js');
    for (let count = 1; count <= ${HANDSHAKES}; count++) {
      (await shakeHands())();
      if (count % 50 === 0) await takeLevel();
    }`);
  // The smallest object of ours, a BIO, takes more.
  expect(growth / 50).toBeLessThan(200);
});

test('nor does a worker that is terminated in the middle of handshakes', LONG, async () => {
  const growth = await growthIn(`
    const { Worker } = require('node:worker_threads');
    const count = new Int32Array(new SharedArrayBuffer(4));
    while (count[0] < ${HANDSHAKES}) {
      const enough = count[0] + 50;
      const worker = new Worker(${JSON.stringify(WORKER)}, { eval: true, workerData: count });
      while (Atomics.load(count, 0) < enough) await sleep(3);
      await worker.terminate();
      await takeLevel();
    }`);
  // Node and koffi keep 65 KB of any worker that loads them and the kernel. Its sessions would be 2 MB.
  expect(growth).toBeLessThan(130_000);
});
