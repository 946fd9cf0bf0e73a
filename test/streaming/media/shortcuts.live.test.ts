// Real sessions on real transports. What passes through JavaScript is counted, and a plain socket watches the wire.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Engine } from '../../../streaming/engine/engine.js';
import { sharedEngine } from '../../../streaming/runtime/shared-engine.js';
import { SUITES } from '../../../streaming/transport/secure/srtp/suites.js';
import { L16, l16Payload, noise, rtpPacket, VirtualClock } from '../../support/engine.js';
import { candidate, NO_SERVERS, udpPeer } from '../../support/path.js';
import { until } from '../../support/process.js';
import { expectShortcuts, watchedStream } from '../../support/stream.js';
import { offerAndAnswer } from '../../support/transport.js';

const at = (peer) => ({ candidates: [candidate(1, peer)], controlling: false, iceLite: false });
const rtpOf = (peer) =>
  peer.received
    .map((text) => Buffer.from(text, 'latin1'))
    .filter((bytes) => (bytes[1] & 127) === L16.payloadType);
const sdes = (suite, fill) => ({
  cryptos: [`1 ${suite.name} inline:${Buffer.alloc(suite.masterBytes, fill).toString('base64')}`],
});

describe.each(['io_uring', 'epoll'])('%s', (sockets) => {
  /** A clear stream to a plain socket. With a virtual clock it only sends. */
  async function toPeer({ clock, host = '127.0.0.1', ...options } = {}) {
    const engine = clock ? new Engine(clock) : sharedEngine();
    const ours = await watchedStream('raw', { sockets, addresses: [host], ...options }, engine);
    const peer = await udpPeer(host);
    ours.transport.gather(NO_SERVERS);
    ours.transport.setEndpoint('far', at(peer));
    await until('candidates', () => ours.gathered);
    let sequence = 0;
    const say = (from = peer, fields = {}) =>
      from.send(
        rtpPacket({
          ...L16,
          sequence,
          timestamp: 160 * sequence++,
          payload: l16Payload(noise(160)),
          ...fields,
        }),
        ours.candidates[0],
      );
    const talk = async (packets) => {
      for (let count = 0; count < packets; count++) await say().then(() => sleep(20));
    };
    return { ours, peer, say, talk };
  }

  test.each([
    ['raw', { encryption: 'off' }],
    ['raw', { keying: ['sdes'], addresses: ['::1'] }],
    ['ice', { encryption: 'off', addresses: ['::1'] }],
    ['ice', {}],
  ])('over %s with %j, a call’s RTP soon leaves JavaScript alone', async (kind, options) => {
    const [a, b] = [
      await watchedStream(kind, { sockets, ...options }),
      await watchedStream(kind, { sockets, ...options }),
    ];
    await offerAndAnswer(a, b);
    await expectShortcuts(a, b);
  });

  test.each(SUITES.map(({ name }) => name))('so it does under %s', async (suite) => {
    const options = { sockets, keying: ['sdes'] };
    const [a, b] = [await watchedStream('raw', options), await watchedStream('raw', options)];
    const key = (fill) =>
      sdes(
        SUITES.find(({ name }) => name === suite),
        fill,
      );
    // Each is answered as an offer, and then told the other's key.
    const [ofA, ofB] = [
      await a.transport.negotiateSecurity({ security: key(1) }),
      await b.transport.negotiateSecurity({ security: key(2) }),
    ];
    await a.transport.negotiateSecurity({ security: ofB });
    await b.transport.negotiateSecurity({ security: ofA });
    for (const end of [a, b]) end.transport.gather(NO_SERVERS);
    await until('candidates', () => a.gathered && b.gathered);
    a.transport.setEndpoint('far', at(b.candidates[0]));
    b.transport.setEndpoint('far', at(a.candidates[0]));
    await expectShortcuts(a, b);
    expect(a.transport.security).toBe(`sdes ${suite}`);
  });

  test('from the moment that the far end moves, nothing goes to the old address', async () => {
    const clock = new VirtualClock();
    const { ours, peer } = await toPeer({ clock, encryption: 'off' });
    const next = await udpPeer();
    clock.advance(199);
    ours.transport.setEndpoint('far', at(next));
    clock.advance(200);
    ours.transport.removeEndpoint('far');
    clock.advance(200);
    await sleep(50);
    expect([rtpOf(peer).length, rtpOf(next).length]).toEqual([10, 10]);
    expect(ours.slow.sent).toBe(2 + 10);
  });

  test('from the moment that keys are offered, no clear packet leaves', async () => {
    const clock = new VirtualClock();
    const { ours, peer } = await toPeer({ clock, keying: ['sdes'] });
    clock.advance(199);
    await ours.transport.negotiateSecurity();
    clock.advance(200);
    await ours.transport.negotiateSecurity({ security: sdes(SUITES[0], 1) });
    clock.advance(200);
    await until('the packets', () => rtpOf(peer).length === 20);
    expect(rtpOf(peer).map(({ length }) => length)).toEqual([...Array(10).fill(332), ...Array(10).fill(342)]);
  });

  test('keys that may come back into use still see packets now and then', async () => {
    const clock = new VirtualClock();
    const { ours } = await toPeer({ clock, keying: ['sdes'], mediaTimeoutMs: 0 });
    for (const suite of SUITES.slice(0, 2))
      await ours.transport.negotiateSecurity({ security: sdes(suite, 1) });
    clock.advance(20 * 10_000);
    expect(ours.slow.sent).toSatisfy((count) => count >= 3 && count < 30);
  });

  test('once keys are agreed, clear packets are no longer heard', async () => {
    const { ours, talk } = await toPeer({ keying: ['sdes'] });
    await talk(20);
    await until('the packets', () => ours.received().packets === 20);
    expect(ours.slow.received).toBeLessThan(15);
    await ours.transport.negotiateSecurity({ security: sdes(SUITES[0], 1) });
    await talk(3);
    expect(ours.received().packets).toBe(20);
  });

  test('packets that JavaScript never sees still hold the latch, and keep the watchdog quiet', async () => {
    const { ours, peer, say, talk } = await toPeer({ encryption: 'off', mediaTimeoutMs: 1200 });
    const stranger = await udpPeer();
    await talk(50);
    // A neighbouring port would be heard after 300 ms of silence.
    for (let count = 0; count < 5; count++) await say().then(() => say(stranger, { ssrc: 7 }));
    await talk(2);
    expect([ours.transport.pair.remote.port, ours.sessionEvents]).toEqual([peer.port, ['flowing']]);
    await until('the silence', () => ours.sessionEvents.includes('quiet'));
    await say();
    await until('the return', () => ours.sessionEvents.join() === 'flowing,quiet,flowing');
  });

  test('what the kernel cannot use is named, and a sink that throws fails only its stream', async () => {
    const [{ ours, say, talk }, other] = [
      await toPeer({ encryption: 'off' }),
      await toPeer({ encryption: 'off' }),
    ];
    await Promise.all([talk(15), other.talk(15)]);
    await say(undefined, { payload: Buffer.alloc(3) });
    await say(undefined, { payloadType: 18 });
    await until('the names', () => ours.received().invalid === 2);
    expect(ours.received().unusable).toEqual({ 'malformed L16/8000': 1, 'payload type 18': 1 });
    vi.spyOn(ours.sink, 'write').mockImplementation(() => {
      throw new Error('a bad sink');
    });
    onTestFinished(() => vi.restoreAllMocks());
    await Promise.all([talk(5), other.talk(5)]);
    expect([ours.sessionEvents.at(-1), other.ours.sessionEvents]).toEqual(['failed a bad sink', ['flowing']]);
    expect(other.ours.received().packets).toBe(20);
  });

  test('jitter is measured by the system’s clock, so the time that packets wait for us is not in it', async () => {
    const { ours, peer } = await toPeer({ encryption: 'off' });
    // The timestamps tell the truth about when each is sent, and this thread reads them in fours.
    const startMs = performance.now();
    for (let sequence = 0; sequence < 40; sequence++) {
      while (performance.now() < startMs + 2 * sequence);
      const timestamp = Math.round(8 * (performance.now() - startMs));
      const bytes = rtpPacket({ ...L16, sequence, timestamp, payload: l16Payload(noise(16)) });
      peer.socket.send(bytes, ours.candidates[0].port, '127.0.0.1');
      // Node sends once its look-up has answered.
      await new Promise(process.nextTick);
      if (sequence % 4 === 3) await new Promise(setImmediate);
    }
    await until('the packets', () => ours.received().packets === 40);
    // By the time of reading it would be 3 ms.
    expect(ours.received().jitterMs).toBeLessThan(1.5);
  });
});
