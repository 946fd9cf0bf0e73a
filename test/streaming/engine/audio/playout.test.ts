import { describe, expect, test } from 'vitest';
import { simulate } from '../../../../bench/playout/simulation.js';
import { pcmu } from '../../../../streaming/codecs/g711.js';
import { Block } from '../../../../streaming/kernel/block.js';
import {
  G722,
  L16,
  PCMU,
  connect,
  farEnd,
  l16Payload,
  noise,
  party,
  rms,
  sines,
  sourceOf,
} from '../../../support/engine.js';
import { seededRandom } from '../../../support/random.js';

/** A vowel-like sound whose period is no whole number of samples. */
const vowel = (ms) =>
  sines(ms, [
    [137, 6000],
    [274, 4000],
    [411, 2000],
  ]);
const steepestStep = (samples) =>
  samples.reduce((most, x, i) => Math.max(most, Math.abs(x - (samples[i - 1] ?? x))), 0);

function call(options) {
  const a = party(options);
  return { a, far: farEnd(a) };
}

describe('on a steady link', () => {
  test.each([10, 20, 30, 40, 60])('the samples of %i ms packets pass untouched', (packetMs) => {
    const { a, far } = call();
    const random = seededRandom(packetMs);
    const voice = noise(8 * 60_000);
    Object.assign(far, { packetMs, delaysMs: () => [1 + 3 * random()] });
    far.say(voice);
    expect(a.received()).toMatchObject({ lost: 0, late: 0, concealedMs: 0 });
    a.session.close();
    expect(Buffer.from(a.heard().buffer, 0, voice.byteLength).equals(Buffer.from(voice.buffer))).toBe(true);
  });

  test.each([0, 1, 2, 3, 4])('a sample is heard within 40 ms of being spoken, from phase %i', (phaseMs) => {
    const { a, far } = call();
    a.clock.advance(phaseMs);
    const spokenMs = a.clock.now() - 20;
    far.delaysMs = () => [0];
    far.say(noise(8000));
    a.frames.forEach(({ atMs }, i) => expect(atMs - (spokenMs + 20 * i)).toBeLessThanOrEqual(40));
    expect(a.frames).toHaveLength(50);
  });

  test.each([5, 15, 25, 45, 65])('a first packet that is %i ms slow leads to no cut', (slowMs) => {
    const { a, far } = call();
    const voice = noise(40_000);
    far.delaysMs = (index) => [Math.max(0, slowMs - 20 * index)];
    far.say(voice);
    expect(a.received().bufferMs).toBeLessThanOrEqual(25);
    far.pause(20);
    expect(a.heard().subarray(0, voice.length)).toEqual(voice);
  });

  test.each(['the receiver', 'both ends'])('they pass untouched when stalls hold up %s', (stalled) => {
    const voice = noise(8 * 60_000);
    const a = party({ port: { source: sourceOf(voice) }, options: { mediaTimeoutMs: 0 } });
    const b = party(stalled === 'both ends' ? { world: a.world } : {});
    const random = seededRandom(3);
    if (a.clock === b.clock) connect(a, b);
    else a.forward = (bytes) => b.clock.at(a.clock.now() + 0.2, () => b.deliver(bytes));
    if (a.clock !== b.clock) a.clock.advance(61_000);
    while (b.clock.now() < 61_500) {
      b.clock.advance(300 * random() + 1);
      b.clock.stall(random() < 0.1 ? 300 * random() : 40 * random());
    }
    expect(b.received()).toMatchObject({ late: 0, concealedMs: 0 });
    expect(Buffer.from(b.heard().buffer, 0, voice.byteLength).equals(Buffer.from(voice.buffer))).toBe(true);
  });
});

describe('a stall of this process', () => {
  /** The socket holds 100 packets, and one turn of the event loop reads 32. A turn may be slow. */
  function stall({ a, far }, stallMs) {
    const { delaysMs } = far;
    for (let i = 0; i < stallMs / 20; i++) {
      far.delaysMs = () =>
        i < 100 ? [stallMs - 20 * i + (i > 31 && stallMs > 2000 ? 11 : 0) + Math.floor(i / 32)] : [];
      far.send(L16.payloadType, l16Payload(vowel(20)));
      far.timestamp += 160;
      a.clock.stall(20);
    }
    far.delaysMs = delaysMs;
  }

  test.each([40, 700, 1900, 3000, 20_000])("of %i ms is not the network's loss or jitter", (stallMs) => {
    const { a, far } = call({ options: { mediaTimeoutMs: 0 } });
    // No packet overtakes those in the socket.
    far.delaysMs = () => [stallMs > 2000 ? 16 : 4];
    for (let i = 0; i < 3; i++) {
      far.say(vowel(400));
      stall({ a, far }, stallMs);
    }
    far.say(vowel(2000));
    expect(a.received().bufferMs).toBeLessThanOrEqual(32);
    const { stalledMs, dropped, jitterMs, ...received } = a.received();
    expect(received).toMatchObject({ lost: 0, late: 0, lossPercent: 0 });
    expect(jitterMs).toBeLessThan(1);
    expect(Math.abs(stalledMs / 3 - stallMs)).toBeLessThanOrEqual(20);
    expect(dropped).toBeGreaterThanOrEqual(3 * (stallMs / 20 - 100));
  });

  test("does not hide the network's", () => {
    const { a, far } = call();
    far.delaysMs = (index) => (index % 10 === 5 ? [] : [index % 2 ? 14 : 4]);
    for (let i = 0; i < 5; i++) {
      far.say(vowel(1000));
      stall({ a, far }, 200);
    }
    far.say(vowel(200));
    expect(a.received().lost).toBe(26);
    expect(a.received().jitterMs).toBeGreaterThan(7);
  });
});

describe('the delay', () => {
  test('follows the jitter up and down, without clicks', () => {
    const { a, far } = call();
    const random = seededRandom(1);
    const voice = vowel(70_000);
    far.delaysMs = (index) => [index > 100 && index < 1000 ? 120 * random() : 1];
    far.say(voice.subarray(0, 8 * 20_000));
    expect(a.received().bufferMs).toBeGreaterThan(45);
    expect(a.received().late).toBeLessThan(30);
    far.say(voice.subarray(8 * 20_000));
    expect(a.received().bufferMs).toBeLessThanOrEqual(32);
    expect(steepestStep(a.heard())).toBeLessThan(1.3 * steepestStep(voice));
  });

  test('is down 12 s after jitter has ended, but not when it has come back', () => {
    const { a, far } = call();
    const random = seededRandom(1);
    const waitsMs = [1, 2].map(() => {
      far.delaysMs = () => [120 * random()];
      far.say(vowel(5000));
      far.delaysMs = () => [1];
      far.say(vowel(12_000));
      return a.received().bufferMs;
    });
    expect(waitsMs[0]).toBeLessThanOrEqual(32);
    expect(waitsMs[1]).toBeGreaterThan(80);
  });

  test.each([200, 1500])('is back down soon after a single spike of %i ms', (spikeMs) => {
    const { a, far } = call();
    far.delaysMs = (index) => [index < 100 ? 1 : Math.max(1, spikeMs - 20 * (index - 100))];
    far.say(vowel(3000 + 5 * spikeMs));
    expect(a.received().bufferMs).toBeLessThanOrEqual(32);
    expect(a.received()).toMatchObject({ lost: 0, late: 1 });
  });

  test.each([1000, 3000, 20_000])(
    'is back down soon after the process has stood still for %i ms',
    (stallMs) => {
      const { a, far } = call();
      far.say(vowel(1000));
      // The socket holds on to the first two seconds of what comes meanwhile.
      for (let ms = 0; ms < stallMs; ms += 20) {
        far.delaysMs = () => (ms < 2000 ? [0] : []);
        far.send(L16.payloadType, l16Payload(vowel(20)));
        far.timestamp += 160;
        a.clock.stall(20);
      }
      far.delaysMs = () => [1];
      far.say(vowel(5000));
      expect(a.received().bufferMs).toBeLessThanOrEqual(32);
      expect(rms(a.heard().subarray(-8000))).toBeGreaterThan(5000);
    },
  );

  test('stays bounded when a far end sends twice as fast as it should', () => {
    const { a, far } = call();
    for (let i = 0; i < 6000; i++) {
      far.send(L16.payloadType, Buffer.alloc(320, i));
      far.timestamp += 160;
      a.clock.advance(10);
    }
    expect(a.received().bufferMs).toBeLessThan(2500);
    expect(a.heard().length / 8).toBeCloseTo(60_000, -2);
  });

  // SOAK_HOURS=24 runs a whole day.
  const hours = Number(process.env.SOAK_HOURS ?? 1);
  test.each([200, -200, 0])(
    `ends a call of ${hours} h as it began, with the clocks %i ppm apart`,
    { timeout: 60_000 * hours },
    (driftPpm) => {
      const packets = hours * 180_000;
      const random = seededRandom(1);
      const means = [0, 0];
      let longestMs = 0;
      const { received } = simulate({
        voice: vowel(1000),
        packets,
        driftPpm,
        delayMs: () => 2 * random(),
        played(index, ms) {
          longestMs = Math.max(longestMs, ms);
          if (index < 30_000) means[0] += ms / 30_000;
          if (index >= packets - 30_000) means[1] += ms / 30_000;
        },
      });
      expect(Math.abs(means[1] - means[0])).toBeLessThan(3);
      // Two of these are the network's.
      expect(longestMs).toBeLessThan(42);
      expect(received).toMatchObject({ late: 0, concealedMs: 0 });
    },
  );
});

describe('what is missing', () => {
  test('a lost packet is filled with the pitch, and a long loss fades out', () => {
    const { a, far } = call();
    const voice = vowel(1000);
    far.delaysMs = (index) => (index === 10 || (index >= 20 && index < 30) ? [] : [1]);
    far.say(voice);
    const heard = a.heard();
    const error = heard.subarray(1600, 1760).map((x, i) => x - voice[1600 + i]);
    expect(rms(error) / rms(voice)).toBeLessThan(0.25);
    expect(rms(heard.subarray(3200 + 480, 4800))).toBe(0);
    expect(heard.subarray(4840, 6400)).toEqual(voice.subarray(4840, 6400));
    expect(steepestStep(heard)).toBeLessThan(1.3 * steepestStep(voice));
    expect(a.received()).toMatchObject({ lost: 11, late: 0, concealedMs: 220 });
  });

  test('a loss next to a pause does not make the pause count as concealed', () => {
    const { a, far } = call();
    far.delaysMs = (index) => (index === 25 ? [] : [1]);
    far.say(noise(4000));
    far.pause(3000);
    far.say(noise(4000));
    expect(a.received()).toMatchObject({ lost: 1, concealedMs: 20 });
  });

  test('a sender that falls silent loses nothing, and is back on time', () => {
    const { a, far } = call();
    const voice = noise(4000);
    far.say(voice);
    far.pause(3000);
    far.say(voice);
    expect(a.heard().subarray(28_040, 32_000)).toEqual(voice.subarray(40));
    expect(rms(a.heard().subarray(5000, 28_000))).toBe(0);
    expect(a.received()).toMatchObject({ lost: 0, late: 0, concealedMs: 0 });
  });

  test.each([
    ['white', [], 0],
    ['low', [127 - 115], 0.9],
  ])(
    'comfort noise has the level and the %s spectrum that it is sent with',
    (_, coefficients, correlation) => {
      const { a, far } = call();
      far.say(vowel(200));
      far.send(13, [40, ...coefficients]);
      far.pause(5000);
      const heard = a.heard().subarray(4000, 40_000);
      expect(20 * Math.log10(rms(heard) / 32768)).toBeCloseTo(-40, 0);
      const lagged = heard.reduce((sum, x, i) => sum + x * (heard[i - 1] ?? 0), 0) / heard.length;
      expect(lagged / rms(heard) ** 2).toBeCloseTo(correlation, 1);
      far.say(vowel(200));
      expect(a.received().concealedMs).toBe(0);
    },
  );

  test("a codec's own concealment is used, with the next packet for its FEC once loss is common", () => {
    const calls = [];
    const decoder = {
      ...pcmu.createDecoder(PCMU),
      conceal: (_samples, count, _next, bytes) => calls.push([count, bytes]),
    };
    const { a, far } = call({ codecs: [PCMU], coders: { PCMU: { ...pcmu, createDecoder: () => decoder } } });
    far.delaysMs = (index) => (index % 20 === 10 || index === 11 ? [] : [1]);
    for (let i = 0; i < 1000; i++) {
      far.send(0, Buffer.alloc(160, 0xff));
      far.pause(20);
    }

    expect(calls[0]).toEqual([80, 0]);
    expect(calls.slice(-30)).toEqual(Array(30).fill([160, 160]));
    expect(a.received().bufferMs).toBeLessThan(45);
  });

  test('a frame that the encoder leaves out is a pause, and a marker follows it', () => {
    const real = pcmu.createEncoder(PCMU);
    let frame = 0;
    const encoder = { ...real, encode: (...args) => (frame++ % 10 < 5 ? real.encode(...args) : 0) };
    const a = party({ codecs: [PCMU], coders: { PCMU: { ...pcmu, createEncoder: () => encoder } } });
    const b = party({ codecs: [PCMU], world: a.world });
    connect(a, b);
    a.clock.advance(399);
    expect(a.sent.map(({ marker }) => +marker).join('')).toBe('1000010000');
    expect((a.sent[5].timestamp - a.sent[0].timestamp) >>> 0).toBe(1600);
    expect(b.received()).toMatchObject({ packets: 10, lost: 0, concealedMs: 0 });
  });
});

test('a change of codec and sample rate mid-call leaves no gap', () => {
  const source = { read: (frame, rateHz) => (frame.set(sines(20, [[500, 8000]], rateHz)), true) };
  const a = party({ codecs: [PCMU, G722], port: { source } });
  const b = party({ codecs: [PCMU, G722], world: a.world });
  const names = [];
  b.session.on('receivedCodec', ({ name }) => names.push(name));
  connect(a, b);
  for (const codecs of [[G722], [PCMU], [G722]]) {
    a.clock.advance(500);
    a.configure(codecs);
  }
  a.clock.advance(500);
  expect(b.frames.map(({ rateHz }) => rateHz).filter((rateHz, i, all) => rateHz !== all[i - 1])).toEqual([
    8000, 16000, 8000, 16000,
  ]);
  expect(b.frames.map(({ samples, rateHz }) => (1000 * samples.length) / rateHz)).toEqual(
    Array(100).fill(20),
  );
  expect(Math.min(...b.frames.map(({ samples }) => rms(samples)))).toBeGreaterThan(4000);
  expect(names).toEqual(['PCMU', 'G722', 'PCMU', 'G722']);
  expect(b.received().codec).toBe('G722/8000');
});

test('nothing is heard on hold, and what came meanwhile is neither played nor lost', () => {
  const { a, far } = call();
  const [before, after] = [noise(4000, 1), noise(4000, 2)];
  far.say(before);
  a.session.setReceiving(false);
  far.say(noise(8000, 3));
  a.session.setReceiving(true);
  far.say(after);
  expect([...a.heard()]).toEqual([...before, ...after]);
  expect(a.received().lost).toBe(0);
});

test('only a link whose delay often changes takes a block for its history, and gives it back', () => {
  const blocksWith = (delayMs) => {
    let blocks;
    simulate({ voice: vowel(1000), packets: 6000, delayMs, hear: () => (blocks = Block.live) });
    return blocks;
  };
  const clean = blocksWith(() => 20);
  const idle = Block.live;
  const slowEvery = (packets) => (index) => (index % packets === packets - 1 ? 45 : 20);
  expect(blocksWith(slowEvery(100))).toBe(clean);
  expect(blocksWith(slowEvery(10))).toBe(clean + 1);
  expect(Block.live).toBe(idle);
});
