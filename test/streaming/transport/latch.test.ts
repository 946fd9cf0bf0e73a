import { describe, expect, test } from 'vitest';
import { Latch, RTP_RULES } from '../../../streaming/transport/raw/latch.js';
import { fc } from '../../support/random.js';

const SIGNALLED = { host: '192.0.2.10', port: 5000 };
const FORK = { host: '192.0.2.20', port: 5000 };
const NAT = { host: '198.51.100.1', port: 40000 };
const REBOUND = { host: '198.51.100.1', port: 40002 };
const STRANGER = { host: '203.0.113.9', port: 666 };

/** A latch on a virtual clock. */
function port(signalled = [SIGNALLED]) {
  const latch = new Latch(RTP_RULES);
  latch.signal(signalled, 0);
  let nowMs = 0;
  const offer = ({ host, port }) => latch.admits(host, port, nowMs) && (latch.heard(host, port, nowMs), true);
  return {
    latch,
    offer,
    signal: (...addresses) => latch.signal(addresses, nowMs),
    wait: (ms) => (nowMs += ms),
    renegotiate: () => latch.renegotiated(nowMs),
    /** Each sender sends every 20 ms. Returns how many packets of each were let in. */
    stream(ms, ...senders) {
      const admitted = senders.map(() => 0);
      for (let left = ms; left > 0; left -= 20) {
        nowMs += 20;
        senders.forEach((sender, index) => (admitted[index] += Number(offer(sender))));
      }
      return admitted;
    },
  };
}

test('another address is heard at once, and answered after three packets', () => {
  const { latch, stream } = port();
  expect(stream(40, NAT)).toEqual([2]);
  expect(latch.latched).toBeUndefined();
  stream(20, NAT);
  expect(latch.latched).toEqual(NAT);
});

test.each([SIGNALLED, NAT])('a second sender gets nothing into a live stream from $host', (first) => {
  const { latch, stream, renegotiate } = port();
  stream(100, first);
  expect(stream(10_000, STRANGER, REBOUND, first)).toEqual([0, 0, 500]);
  renegotiate();
  expect(stream(10_000, STRANGER, REBOUND, first)).toEqual([0, 0, 500]);
  expect(latch.latched).toEqual(first);
});

test('the signalled address takes its stream back from whoever came first', () => {
  const { latch, stream } = port();
  stream(1000, STRANGER);
  expect(stream(1000, SIGNALLED, STRANGER)).toEqual([50, 0]);
  expect(latch.latched).toEqual(SIGNALLED);
});

test('a stray packet in a pause does not shut out the latched source', () => {
  const { latch, stream, wait, offer } = port();
  stream(100, NAT);
  wait(5000);
  expect(offer(STRANGER)).toBe(true);
  expect(stream(100, NAT, STRANGER)).toEqual([5, 0]);
  expect(latch.latched).toEqual(NAT);
});

test.each([
  ['a new port of the same host', REBOUND, false, 300],
  ['another host after renegotiation', STRANGER, true, 300],
  ['another host without it', STRANGER, false, 2000],
])('%s is followed once the old source is silent', (_, next, renegotiated, silenceMs) => {
  const { latch, stream, renegotiate } = port();
  stream(10_000, NAT);
  if (renegotiated) renegotiate();
  expect(stream(silenceMs - 20, next)).toEqual([0]);
  expect(latch.latched).toEqual(NAT);
  expect(stream(60, next)).toEqual([3]);
  expect(latch.latched).toEqual(next);
});

test('a new signalled address drops the latch; the same one again does not', () => {
  const { latch, stream, signal } = port();
  stream(100, NAT);
  signal({ ...SIGNALLED });
  expect(latch.latched).toEqual(NAT);
  signal(FORK);
  expect(latch.latched).toBeUndefined();
  expect(stream(60, STRANGER)).toEqual([3]);
});

test('the fork that talks keeps the stream until it falls silent or is removed', () => {
  const { latch, stream, signal } = port();
  stream(100, SIGNALLED);
  signal(SIGNALLED, FORK);
  expect(stream(1000, FORK, SIGNALLED)).toEqual([0, 50]);
  stream(300, FORK);
  expect(latch.latched).toEqual(FORK);
  signal(SIGNALLED);
  expect(stream(100, SIGNALLED, FORK)).toEqual([5, 0]);
});

describe('when a description moves the media', () => {
  const NEW = { host: '192.0.2.30', port: 6000 };
  const PRIVATE = { host: '192.168.1.5', port: 5000 };
  const HOLD = { host: '0.0.0.0', port: 5000 };

  test.each([
    ['at its signalled address', SIGNALLED, SIGNALLED],
    ['behind a NAT', PRIVATE, NAT],
  ])('an old party %s does not get it back, however long it goes on', (_, signalled, source) => {
    const { latch, stream, signal } = port([signalled]);
    stream(1000, source);
    signal(NEW);
    expect(stream(20_000, source)).toEqual([1000]);
    expect(latch.latched).toBeUndefined();
  });

  test.each([NEW, REBOUND])('a new party at $host is heard at once, over the old one', (next) => {
    const { latch, stream, signal } = port();
    stream(1000, SIGNALLED);
    signal(NEW);
    stream(1000, SIGNALLED);
    expect(stream(1000, next, SIGNALLED)).toEqual([50, 0]);
    expect(latch.latched).toEqual(next);
  });

  test.each([
    ['names another private port', PRIVATE, NAT],
    ['no longer knows its public address', NAT, NAT],
  ])('a party behind a NAT that %s is followed again once it has gone on', (_, signalled, source) => {
    const { latch, stream, signal } = port([signalled]);
    stream(1000, source);
    signal({ ...PRIVATE, port: 5002 });
    stream(300, source);
    expect(latch.latched).toBeUndefined();
    stream(120, source);
    expect(latch.latched).toEqual(source);
  });

  test('a party that gets the media back is followed through its NAT again', () => {
    const { latch, stream, signal } = port();
    stream(1000, NAT);
    signal(NEW);
    stream(1000, NEW);
    signal(SIGNALLED);
    expect(stream(60, NAT, NEW)).toEqual([3, 0]);
    expect(latch.latched).toEqual(NAT);
  });

  test('a hold that names no address keeps the latch', () => {
    const { latch, stream, signal } = port([PRIVATE]);
    stream(1000, NAT);
    signal(HOLD);
    signal(PRIVATE);
    expect(latch.latched).toEqual(NAT);
  });
});

test('whatever others send and whenever, a steady source keeps the latch and loses nothing', () => {
  const noise = fc.array(
    fc.tuple(fc.integer({ min: 0, max: 280 }), fc.array(fc.constantFrom(REBOUND, STRANGER, 'offer'))),
  );
  fc.assert(
    fc.property(fc.constantFrom(SIGNALLED, NAT), noise, (source, gaps) => {
      const { latch, stream, wait, offer, renegotiate } = port();
      stream(60, source);
      for (const [gapMs, others] of gaps) {
        wait(gapMs);
        for (const other of others) {
          if (other === 'offer') renegotiate();
          else expect(offer(other)).toBe(false);
        }
        expect(offer(source)).toBe(true);
        expect(latch.latched).toEqual(source);
      }
    }),
  );
});
