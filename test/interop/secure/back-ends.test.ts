import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { within } from '../../../src/util/deadline.js';
import { Handler } from '../../../streaming/handler.js';
import { decode } from '../../../streaming/transport/stun/message.js';
import { privateBus } from '../../support/bus.js';
import { coturn } from '../../support/coturn.js';
import { loopbackPair } from '../../support/loopback.js';
import { candidate, NO_SERVERS, udpPeer } from '../../support/path.js';
import { run, until } from '../../support/process.js';
import { expectMedia, offerAndAnswer, signal, watchedTransport } from '../../support/transport.js';

describe.each([
  ['werift', 'werift'],
  ['werift', 'datachannel'],
  ['datachannel', 'werift'],
  ['datachannel', 'datachannel'],
])('ICE and DTLS from %s to %s', (...backEnds) => {
  const ends = () => Promise.all(backEnds.map((iceBackend) => watchedTransport('ice', { iceBackend })));

  test('carries RTP and RTCP, before and after each end restarts ICE', async () => {
    const [a, b] = await ends();
    await offerAndAnswer(a, b);
    await Promise.all([a.sees(/1 connected/), b.sees(/1 connected/)]);
    await expectMedia(a, b);

    for (const [first, second] of [
      [a, b],
      [b, a],
    ]) {
      const before = [a, b].map(({ credentials }) => credentials.username);
      let selections = 0;
      for (const { transport } of [a, b]) void transport.next('selected').then(() => selections++);
      first.transport.restart(NO_SERVERS);
      await signal(first, second, second === a);
      await second.transport.negotiateSecurity(first);
      second.transport.restart(NO_SERVERS);
      await signal(second, first, first === a);
      await first.transport.negotiateSecurity(second);
      await until('new pairs', () => selections === 2);
      await expectMedia(a, b);
      for (const { credentials } of [a, b]) expect(before).not.toContain(credentials.username);
    }
    expect([...a.events, ...b.events].join()).not.toContain('failed');
  });

  test('takes a certificate that matches any of the fingerprints', async () => {
    const [a, b] = await ends();
    await offerAndAnswer(a, b, ({ dtls }) => ({
      cryptos: [],
      dtls: { ...dtls, fingerprint: Array(32).fill('AB').join(':'), otherFingerprints: [dtls.fingerprint] },
    }));
    await Promise.all([a, b].map((end) => end.sees(/connected/)));
    await expectMedia(a, b);
  });

  test('refuses a wrong fingerprint', async () => {
    const [a, b] = await ends();
    await offerAndAnswer(a, b, ({ dtls }) => ({
      cryptos: [],
      dtls: { ...dtls, fingerprint: Array(32).fill('AB').join(':') },
    }));
    await a.sees(/does not match the fingerprint.* security$/);
    expect(a.events.join()).not.toContain('connected');
  });
});

describe('the datachannel back end', () => {
  const options = { iceBackend: 'datachannel' };
  const node = (script, ...flags) =>
    run(
      process.execPath,
      [
        ...flags,
        '--input-type=module',
        '-e',
        `
      import { openTransport } from './dist/streaming/transport/open-transport.js';
      const open = () => openTransport('ice', () => true, { iceBackend: 'datachannel' });
      ${script}`,
      ],
      { timeout: 30_000 },
    );

  test('refuses a far end without DTLS', async () => {
    const { transport } = await watchedTransport('ice', options);
    await expect(transport.negotiateSecurity({})).rejects.toThrow('needs DTLS');
  });

  test('fails a stream whose far end names another certificate than it has shown', async () => {
    const [a, b] = [await watchedTransport('ice', options), await watchedTransport('ice')];
    await offerAndAnswer(a, b);
    await a.sees(/1 connected/);
    const dtls = { ...b.security.dtls, fingerprint: Array(32).fill('AB').join(':') };
    await a.transport.negotiateSecurity({ security: { cryptos: [], dtls } });
    await a.sees(/does not match the fingerprint.* security$/);
  });

  test("names a restart's new certificate in the offer and the answer that restart", async () => {
    const network = await privateBus('memory');
    const handler = new Handler(await network.connect(), { addresses: ['127.0.0.1'], ...options });
    onTestFinished(() => handler.close());
    const media = { alice: handler, bob: handler };
    const { establish, callsOf } = await loopbackPair(network, { media, transport: 'ice' });
    await establish();
    const calls = ['alice', 'bob'].map((account) => callsOf(account)[0]);
    const fingerprintOf = ({ description }) => description.security.dtls.fingerprint;
    const fingerprints = () =>
      Promise.all(calls.map(async ({ streams }) => fingerprintOf(await streams[0].offer())));
    const before = await fingerprints();
    const answering = vi.spyOn(calls[1], 'answer');
    const reconnected = calls[0].streams[0].next('selected');
    calls[0].streams[0].restartIce();
    await within(15_000, reconnected);
    const [[offer], [answer]] = [answering.mock.calls[0][0], await answering.mock.results[0].value];
    const now = await fingerprints();
    expect([offer, answer].map(fingerprintOf)).toEqual(now);
    expect(new Set([...before, ...now]).size).toBe(4);
  });

  test.each([true, false])('takes the ICE role that it is given (controlling: %s)', async (controlling) => {
    const [a, far] = [await watchedTransport('ice', options), await udpPeer()];
    const { dtls } = await (await watchedTransport('ice')).transport.negotiateSecurity();
    await a.transport.negotiateSecurity({ security: { cryptos: [], dtls } });
    a.transport.gather(NO_SERVERS);
    const credentials = { username: 'farend', password: 'p'.repeat(22) };
    a.transport.setEndpoint('far', { candidates: [candidate(1, far)], credentials, controlling });
    const check = decode(Buffer.from(await until('a check', () => far.received[0]), 'latin1'));
    expect(check.attributes).toHaveProperty(controlling ? 'controlling' : 'controlled');
  });

  test('gathers from a TURN server, and connects', async () => {
    const turn = await coturn('127.0.79.1', { args: ['--allow-loopback-peers'] });
    const [a, b] = [await watchedTransport('ice', options), await watchedTransport('ice')];
    b.security = await b.transport.negotiateSecurity({ security: await a.transport.negotiateSecurity() });
    a.transport.gather({ stun: [], relays: [turn.relay('udp')] });
    await until('candidates', () => a.gathered);
    a.candidates = a.candidates.filter(({ type }) => type === 'relay');
    expect(a.candidates).toMatchObject([{ host: '127.0.79.1' }]);
    b.transport.gather(NO_SERVERS);
    await a.transport.negotiateSecurity(b);
    await Promise.all([signal(a, b, false), signal(b, a, true)]);
    await expectMedia(a, b);
  });

  test('fails one stream, not the process, when its ports are taken', async () => {
    const { port } = await udpPeer();
    const end = await watchedTransport('ice', { ...options, portRange: { min: port, max: port } });
    end.transport.gather(NO_SERVERS);
    await end.sees(/port.* network$/);
  });

  test('keeps credentials with a line break out of its SDP', async () => {
    const [a, b] = [await watchedTransport('ice', options), await watchedTransport('ice', options)];
    a.transport.on('credentials', () => (a.credentials = { username: 'a\r\na=x', password: 'b' }));
    a.security = await a.transport.negotiateSecurity();
    await b.transport.negotiateSecurity(a);
    for (const { transport } of [a, b]) transport.gather(NO_SERVERS);
    await signal(a, b, false);
    await b.sees(/credentials are malformed/);
  });

  test('lets the process exit, whatever state it was closed in', async () => {
    const script = `
      const [idle, gathering, a, b] = await Promise.all([open(), open(), open(), open()]);
      const servers = { stun: [], relays: [] };
      gathering.gather(servers);
      gathering.restart(servers);
      for (const transport of [idle, gathering]) transport.close();
      await a.negotiateSecurity({ security: await b.negotiateSecurity({ security: await a.negotiateSecurity() }) });
      for (const [from, to] of [[a, b], [b, a]]) {
        const endpoint = { candidates: [] };
        from.on('credentials', (credentials) => (endpoint.credentials = credentials));
        from.on('candidates', (candidates) => endpoint.candidates.push(...candidates));
        from.on('gathered', () => to.setEndpoint('far', endpoint));
        from.gather(servers);
      }
      await Promise.all([a.next('selected'), b.next('selected')]);
      for (const transport of [a, b]) transport.close();
      console.log('closed');`;
    expect(await node(script)).toEqual({ status: 0, stdout: 'closed\n', stderr: '' });
  });

  test('says what is missing when its addon cannot be loaded', async () => {
    const { stdout } = await node('await open().catch((error) => console.log(String(error)))', '--no-addons');
    expect(stdout).toMatch(/^InputError: .* needs the optional package node-datachannel/);
  });
});
