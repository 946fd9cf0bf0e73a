// Far ends that misbehave in several ways, one after another and at once.
import { expect, test } from 'vitest';
import { EVENTS, L16, farEnd, party } from '../../../support/engine.js';
import { fc } from '../../../support/random.js';

/** A call in which each packet of audio holds its own number, and it is known when each was played. */
function numberedCall() {
  const played = [];
  const write = ({ payload }) =>
    played.push({ number: Buffer.from(payload).readUInt16BE(), atMs: a.clock.now() });
  const a = party({ port: { encodedSink: { write } } });
  const far = farEnd(a);
  let next = 0;
  function speak() {
    const payload = Buffer.alloc(16 * far.packetMs);
    payload.writeUInt16BE(next++);
    far.send(L16.payloadType, payload);
  }
  /** Returns the numbers that were sent. */
  function talk(ms, between = () => {}) {
    return Array.from({ length: Math.ceil(ms / far.packetMs) }, () => {
      // A packet goes when it is full.
      far.clock.advance(far.packetMs);
      speak();
      far.timestamp += 8 * far.packetMs;
      between();
      return next - 1;
    });
  }
  const numbers = () => (far.pause(600), played.map(({ number }) => number));
  return { a, far, played, talk, numbers };
}

const signed = (...sizes) => fc.constantFrom(0, ...sizes, ...sizes.map((size) => -size));
const change = fc.record({
  ssrc: fc.constantFrom(1, 1, 2, 3),
  sequence: signed(1, 2, 5, 30, 200, 2000, 20_000),
  timestamp: signed(160, 800, 4800, 32_000, 2 ** 30),
  copies: fc.constantFrom([1], [1, 1], [1, 8]),
  packetMs: fc.constantFrom(10, 20, 20, 30, 60),
  silenceMs: fc.constantFrom(0, 0, 0, 100, 300),
});

test('after each of any series of changes, sound is back within 100 ms, in order and once', () => {
  const series = fc.array(change, { minLength: 2, maxLength: 6 });
  fc.assert(
    fc.property(series, (changes) => {
      const { a, far, played, talk, numbers } = numberedCall();
      far.ssrc = 1;
      talk(600);
      const due = changes.flatMap(({ ssrc, sequence, timestamp, copies, packetMs, silenceMs }) => {
        far.pause(silenceMs);
        Object.assign(far, {
          ssrc,
          packetMs,
          sequence: far.sequence + sequence,
          timestamp: far.timestamp + timestamp,
        });
        far.delaysMs = () => copies;
        return talk(600).slice(Math.floor(100 / packetMs));
      });
      const lastSentMs = a.clock.now();
      const heard = numbers();
      a.session.close();
      expect(due.filter((number) => !heard.includes(number))).toEqual([]);
      expect(heard.filter((number, i) => number <= heard[i - 1])).toEqual([]);
      expect(played.at(-1).atMs - lastSentMs).toBeLessThan(250);
    }),
  );
});

test.each([
  [20, 0],
  [500, 0],
  [500, 500],
  [2500, 2500],
])('a jump by %i sequence numbers and %i packets of time is no loss', (packets, timePackets) => {
  const { a, far, talk, numbers } = numberedCall();
  const before = talk(1000);
  Object.assign(far, { sequence: far.sequence + packets, timestamp: far.timestamp + 160 * timePackets });
  const after = talk(1000);
  expect(numbers()).toEqual([...before, ...after]);
  expect(a.received()).toMatchObject({ lost: 0, lossPercent: 0 });
});

test.each([
  ['an outage', () => 1],
  ['a link that stops, and drops what it cannot hold', (index) => (index < 50 ? 1 : 1800 - 20 * index)],
])('the packets that went missing in %s are loss', (_, delayMs) => {
  const { a, far, talk } = numberedCall();
  far.delaysMs = (index) => (index >= 60 && index < 90 ? [] : [Math.max(1, delayMs(index))]);
  talk(3000);
  expect(a.received().lost).toBe(30);
});

test('telephone events from an SSRC of their own take nothing from the audio', () => {
  const { a, talk, numbers } = numberedCall();
  const keypad = Object.assign(farEnd(a), { ssrc: 7 });
  const before = talk(500);
  for (let end = 0; end < 3; end++) keypad.send(EVENTS.payloadType, [4, 0x8a, 3, 32]);
  const after = talk(500);
  expect(numbers()).toEqual([...before, ...after]);
  expect(a.received().digits).toBe('4');
});

test('audio that goes on during a key press is played once, though each packet comes twice', () => {
  const { a, far, talk, numbers } = numberedCall();
  far.delaysMs = () => [1, 5];
  const before = talk(500);
  const { timestamp } = far;
  const during = talk(200, () => far.send(EVENTS.payloadType, [4, 0x0a, 3, 32], { timestamp }));
  expect(numbers()).toEqual([...before, ...during]);
  expect(a.received()).toMatchObject({ digits: '4', lost: 0, duplicates: 45 });
});

test('a second source does not take over by sending more often', () => {
  const { a, talk, numbers } = numberedCall();
  const other = Object.assign(farEnd(a), { ssrc: 7, delaysMs: (index) => [5 + 10 * (index % 2)] });
  const sent = talk(1000, () => {
    for (let half = 0; half < 2; half++) other.send(L16.payloadType, Buffer.alloc(160, 0xff));
  });
  expect(numbers()).toEqual(sent);
});

test('a packet from before a change that comes after it costs little sound and no delay', () => {
  fc.assert(
    fc.property(change, fc.constantFrom(25, 45, 90, 3000), ({ ssrc, sequence, timestamp }, slowMs) => {
      const { a, far, played, talk, numbers } = numberedCall();
      far.ssrc = 1;
      talk(1000);
      far.delaysMs = () => [slowMs];
      talk(20);
      Object.assign(far, { ssrc, sequence: far.sequence + sequence, timestamp: far.timestamp + timestamp });
      far.delaysMs = () => [1];
      const due = talk(4000).slice(5);
      const heard = numbers();
      a.session.close();
      expect(due.filter((number) => !heard.includes(number)).length).toBeLessThanOrEqual(1);
      const waitsMs = played.map(({ number, atMs }) => atMs - played[0].atMs - 20 * number);
      expect(Math.max(...waitsMs.filter((_, i) => played[i].number > 50))).toBeLessThanOrEqual(100);
    }),
  );
});
