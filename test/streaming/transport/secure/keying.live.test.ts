import { describe, expect, onTestFinished, test } from 'vitest';
import { parseSdp, writeSdp } from '../../../../src/sdp/index.js';
import { Handler } from '../../../../streaming/handler.js';
import { privateBus } from '../../../support/bus.js';
import { loopbackPair } from '../../../support/loopback.js';
import { CLI, run } from '../../../support/process.js';
import { expectMedia, offerAndAnswer, watchedTransport } from '../../../support/transport.js';

test.each([
  ['raw', 'sdes'],
  ['raw', 'dtls'],
  ['ice', 'sdes'],
])('%s with %s carries RTP and RTCP', async (kind, keying) => {
  const [a, b] = [await watchedTransport(kind), await watchedTransport(kind, { keying: [keying] })];
  await offerAndAnswer(a, b);
  await expectMedia(a, b);
  expect(a.transport.security).toBe(`${keying} AES_CM_128_HMAC_SHA1_80`);
});

test('koffi is loaded only once DTLS is agreed', async () => {
  const script = `
    const open = async () => (await import('./dist/streaming/transport/open-transport.js')).openTransport('raw', () => true, {});
    const loaded = () => Object.keys(require.cache).some((file) => file.includes('/koffi/'));
    open().then(async (transport) => {
      const security = await transport.negotiateSecurity();
      await transport.negotiateSecurity({});
      console.log(loaded());
      await (await open()).negotiateSecurity({ security });
      console.log(loaded());
    });`;
  expect((await run(process.execPath, ['-e', script])).stdout).toBe('false\ntrue\n');
});

test('a later offer from either end says actpass, and carries the tls-id through the bus and SDP', async () => {
  const network = await privateBus('memory');
  const handler = new Handler(await network.connect(), { addresses: ['127.0.0.1'], keying: ['dtls'] });
  onTestFinished(() => handler.close());
  const { establish, callsOf } = await loopbackPair(network, { media: { alice: handler, bob: handler } });
  await establish();
  for (const account of ['alice', 'bob']) {
    const { description, candidates } = await callsOf(account)[0].streams[0].offer();
    const section = {
      kind: 'rtp',
      type: 'audio',
      profile: 'UDP/TLS/RTP/SAVP',
      direction: 'sendrecv',
      description,
      candidates,
    };
    const sdp = writeSdp({ id: '1', version: '1', bundles: [], media: [section] });
    expect(sdp).toMatch(/^a=setup:actpass\r\na=tls-id:[\w-]{20}\r$/m);
    expect(parseSdp(sdp).media[0].description.security.dtls).toEqual(description.security.dtls);
  }
});

describe('where koffi cannot load', () => {
  const cli = (...args) => run(process.execPath, ['--no-addons', CLI, ...args]);

  test('DTLS fails with the cure, and doctor says so', async () => {
    const { status, stdout, stderr } = await cli('selftest', '--security=dtls', '--duration=0.3');
    expect([status, stdout + stderr]).toEqual([1, expect.stringMatching(/no DTLS.*without --omit=optional/)]);
    expect(JSON.parse((await cli('doctor', '--json')).stdout).findings).toContainEqual(
      expect.objectContaining({ name: 'OpenSSL', status: 'missing', neededFor: 'DTLS' }),
    );
  });

  test('a far end that offers both keyings gets SDES', async () => {
    const script = `
      import { openTransport } from './dist/streaming/transport/open-transport.js';
      const [a, b] = await Promise.all([1, 2].map(() => openTransport('raw', () => true, {})));
      const { cryptos, dtls } = await a.negotiateSecurity();
      await b.negotiateSecurity({ security: { cryptos: cryptos.slice(1), dtls } });
      console.log(b.security);`;
    expect(await run(process.execPath, ['--no-addons', '--input-type=module', '-e', script])).toEqual({
      status: 0,
      stdout: 'sdes AEAD_AES_128_GCM\n',
      stderr: expect.stringContaining('using SDES, since koffi cannot be loaded'),
    });
  });
});
