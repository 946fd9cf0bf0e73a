import { describe, expect, test, vi } from 'vitest';
import { InputError } from '../../../../src/util/input-error.js';
import { Block } from '../../../../streaming/kernel/block.js';
import { checkTransportOptions } from '../../../../streaming/transport/open-transport.js';
import { SUITES } from '../../../../streaming/transport/secure/srtp/suites.js';
import { party } from '../../../support/keying.js';
import { protector, rtcpPacket, rtpPacket, sendOn, unprotector } from '../../../support/srtp.js';

const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 2 });

async function call(a, b, components = [1]) {
  [a.wire.far, b.wire.far] = [b.wire, a.wire];
  const offer = await a.transport.negotiateSecurity();
  for (const { wire } of [a, b]) wire.connect(...components);
  const answer = await b.agree(offer);
  await a.agree(answer);
  await eventually(() => expect(a.transport.security + b.transport.security).not.toContain('pending'));
  return { offer, answer };
}

async function expectCarried(from, to, packet) {
  sendOn(from.transport, packet);
  await Promise.resolve();
  expect(to.heard.splice(0)).toEqual([packet]);
}

const crypto = (fill, rest = '') =>
  `7 AES_CM_128_HMAC_SHA1_80 inline:${Buffer.alloc(30, fill).toString('base64')}${rest}`;

describe.each(['sdes', 'dtls'])('%s', (keying) => {
  test.each([[[1]], [[1, 2]]])('encrypts RTP and RTCP both ways on components %j', async (components) => {
    const [a, b] = [await party(), await party({ keying: [keying] })];
    await call(a, b, components);
    expect(a.transport.security).toBe(`${keying} AES_CM_128_HMAC_SHA1_80`);
    for (const [from, to] of [
      [a, b],
      [b, a],
    ]) {
      await expectCarried(from, to, rtpPacket(1));
      expect(from.wire.sent.at(-1).includes(Buffer.alloc(8, 1))).toBe(false);
      await eventually(() => expectCarried(from, to, rtcpPacket()));
    }
  });

  test('a renegotiation keeps the keys, the rollover counter and the replay window', async () => {
    const [a, b] = [await party({ keying: [keying] }), await party()];
    const { answer } = await call(a, b);
    for (let sequence = 0; sequence < 200_000; sequence += 20_000)
      await expectCarried(a, b, rtpPacket(sequence));
    const last = a.wire.sent.at(-1);
    await b.agree(await a.agree(await b.transport.negotiateSecurity()));
    expect(await b.agree(await a.transport.negotiateSecurity())).toEqual(answer);
    expect(b.wire.arrive(last)).toBe(false);
    await expectCarried(a, b, rtpPacket(200_000));
  });

  test('clear or forged packets are not heard, and cannot move a latch', async () => {
    const [a, b] = [await party({ keying: [keying] }), await party()];
    await call(a, b);
    const forged = protector(SUITES[0].cipher(Buffer.alloc(30)))(rtpPacket(1));
    for (const datagram of [rtpPacket(1), rtcpPacket(), forged, ...a.wire.sent])
      expect(b.wire.arrive(datagram)).toBe(false);
    expect(b.heard).toEqual([]);
  });

  test('what is kept out is named', async () => {
    const [a, b] = [await party(), await party({ keying: [keying] })];
    await call(a, b);
    const names = [];
    a.transport.on('unusable', (name) => names.push(name));
    for (const hex of ['00', '100000015a5254500000fa12505a0003', '80'.padEnd(80, '0')])
      a.wire.arrive(Buffer.from(hex, 'hex'));
    expect(names).toEqual(['keep-alive', 'ZRTP', 'RTP that does not decrypt']);
  });

  test('an encrypted call never becomes clear', async () => {
    const [a, b] = [await party({ keying: [keying] }), await party()];
    await call(a, b);
    await expect(a.agree(undefined)).rejects.toThrow(
      'the call is encrypted, and now the far end does not encrypt',
    );
    await expectCarried(a, b, rtpPacket(1));
  });

  test('a new far end gets new keys', async () => {
    const [a, b, c] = [await party({ keying: [keying] }), await party(), await party()];
    await call(a, b);
    await call(a, c);
    await eventually(() => expectCarried(c, a, rtpPacket(1)));
    await expectCarried(a, c, rtpPacket(1));
  });

  test('closing frees all kernel memory', async () => {
    const before = Block.live;
    const [a, b] = [await party({ keying: [keying] }), await party()];
    await call(a, b, [1, 2]);
    for (const { transport } of [a, b]) transport.close();
    expect(Block.live).toBe(before);
  });
});

describe('the policy', () => {
  test('preferred: nothing passes until the answer, which may be clear', async () => {
    const a = await party();
    await a.transport.negotiateSecurity();
    a.wire.connect(1);
    sendOn(a.transport, rtpPacket(1));
    expect([a.wire.arrive(rtpPacket(1)), a.wire.sent, a.events]).toEqual([false, [], []]);
    expect(await a.agree(undefined)).toBeUndefined();
    sendOn(a.transport, rtpPacket(2));
    expect([a.wire.arrive(rtpPacket(1)), a.wire.sent, a.events]).toEqual([
      true,
      [rtpPacket(2)],
      ['far 1 connected'],
    ]);
    expect(a.transport.security).toBe('none');
  });

  test('required: never sends or hears clear media', async () => {
    const a = await party({ encryption: 'required', keying: ['dtls'] });
    sendOn(a.transport, rtpPacket(1));
    await expect(a.agree(undefined)).rejects.toThrow(
      'encryption is required, but the far end does not encrypt',
    );
    await expect(a.agree({ cryptos: [crypto(1)] })).rejects.toThrow('no way of encrypting in common');
    await expect(
      a.agree({ cryptos: [], dtls: { hash: 'md5', fingerprint: '00', setup: 'active' } }),
    ).rejects.toThrow();
    sendOn(a.transport, rtpPacket(2));
    expect([a.wire.arrive(rtpPacket(1)), a.wire.sent]).toEqual([false, []]);
  });

  test('off: offers and accepts nothing', async () => {
    const a = await party({ encryption: 'off' });
    expect([await a.transport.negotiateSecurity(), await a.agree({ cryptos: [crypto(1)] })]).toEqual([
      undefined,
      undefined,
    ]);
    expect(a.wire.arrive(rtpPacket(1))).toBe(true);
  });

  test('a wrong fingerprint fails the stream before it is reported connected', async () => {
    const [a, b, other] = [await party(), await party(), await party()];
    [a.wire.far, b.wire.far] = [b.wire, a.wire];
    await b.agree(await a.transport.negotiateSecurity());
    await a.agree(await other.agree(await a.transport.negotiateSecurity()));
    for (const { wire } of [a, b]) wire.connect(1);
    await eventually(() => expect(a.events).toEqual([expect.stringMatching(/fingerprint.* security$/)]));
  });

  test.each([
    [{ keying: [] }, undefined, /no keying/],
    [{ iceBackend: 'datachannel' }, 'raw', /for ICE/],
    [{ iceBackend: 'datachannel', encryption: 'off' }, 'ice', /no mode without DTLS/],
    [{ iceBackend: 'datachannel', keying: ['sdes'] }, 'ice', /no mode without DTLS/],
  ])('%j on %s is a usage error', (options, kind, message) => {
    expect(() => checkTransportOptions(options, kind)).toThrow(InputError);
    expect(() => checkTransportOptions(options, kind)).toThrow(message);
  });
});

describe('crypto lines', () => {
  test.each(['', '|2^31', '|1048576 WSH=64', ' -OPTIONAL=1', '|2^31|1:1', '|1066:4'])(
    'a key followed by "%s" is answered under its tag',
    async (rest) => {
      const answer = await (
        await party()
      ).agree({ cryptos: ['1 F8_128_HMAC_SHA1_80 inline:AAAA', crypto(1, rest)] });
      expect(answer.cryptos).toEqual([
        expect.stringMatching(/^7 AES_CM_128_HMAC_SHA1_80 inline:[\w+/]{40}$/),
      ]);
    },
  );

  test.each([
    '|1:0',
    '|1:129',
    '|256:1',
    ' UNENCRYPTED_SRTP',
    ' UNAUTHENTICATED_SRTP',
    ' KDR=1',
    'AAAA',
    ';inline:AAAA',
  ])('a key followed by "%s" is passed over', async (rest) =>
    expect(await (await party()).agree({ cryptos: [crypto(1, rest)] })).toBeUndefined(),
  );

  test('our own key, sent back, is refused', async () => {
    const a = await party({ keying: ['sdes'], encryption: 'required' });
    await expect(a.agree(await a.transport.negotiateSecurity())).rejects.toThrow('in common');
  });

  test.each(SUITES.slice(0, 3))('an answer may pick $name', async ({ name }) => {
    const [a, b] = [await party(), await party()];
    a.wire.far = b.wire;
    const { cryptos } = await a.transport.negotiateSecurity();
    await a.agree(await b.agree({ cryptos: cryptos.filter((line) => line.includes(name)) }));
    expect(a.transport.security).toBe(`sdes ${name}`);
    await expectCarried(a, b, rtpPacket(1));
  });

  test.each(SUITES.slice(3))('$name is accepted, and not offered', async (suite) => {
    const a = await party();
    expect((await a.transport.negotiateSecurity()).cryptos.join()).not.toContain(suite.name);
    const master = Buffer.alloc(suite.masterBytes, 1);
    const { cryptos } = await a.agree({ cryptos: [`4 ${suite.name} inline:${master.toString('base64')}`] });
    a.wire.arrive(protector(suite.cipher(master))(rtpPacket(1)));
    sendOn(a.transport, rtpPacket(2));
    const unprotect = unprotector(suite.cipher(Buffer.from(cryptos[0].split(':')[1], 'base64')));
    expect([...a.heard, ...a.wire.sent.map(unprotect)]).toEqual([rtpPacket(1), rtpPacket(2)]);
  });

  test.each([
    [['AEAD_AES_256_GCM', 'AES_256_CM_HMAC_SHA1_80', 'AES_CM_128_HMAC_SHA1_32', 'AEAD_AES_128_GCM'], 2],
    [['AES_256_CM_HMAC_SHA1_32', 'AEAD_AES_128_GCM', 'AES_CM_128_HMAC_SHA1_80'], 1],
    [['AES_256_CM_HMAC_SHA1_32', 'AEAD_AES_256_GCM'], 0],
  ])('of %j, line %i is taken: the first with 128 bits, or else the first', async (names, taken) => {
    const offer = names.map((name, index) => {
      const { masterBytes } = SUITES.find((suite) => suite.name === name);
      return `${index + 1} ${name} inline:${Buffer.alloc(masterBytes, 1).toString('base64')}`;
    });
    const { cryptos } = await (await party()).agree({ cryptos: offer });
    expect(cryptos.map((line) => line.split(' inline')[0])).toEqual([`${taken + 1} ${names[taken]}`]);
  });

  test('a key with an MKI is heard only with that MKI, which may change', async () => {
    const a = await party();
    const protect = protector(SUITES[0].cipher(Buffer.alloc(30, 1)));
    const arrives = (sequence, mki) => {
      const sealed = protect(rtpPacket(sequence));
      return a.wire.arrive(Buffer.concat([sealed.subarray(0, -10), Buffer.from(mki), sealed.subarray(-10)]));
    };
    await a.agree({ cryptos: [crypto(1, '|2^31|258:2')] });
    expect([arrives(1, []), arrives(2, [1, 1]), arrives(3, [1, 2])]).toEqual([false, false, true]);
    await a.agree({ cryptos: [crypto(1, '|7:1')] });
    expect([arrives(3, [7]), arrives(4, [7])]).toEqual([false, true]);
    expect(a.heard).toEqual([rtpPacket(3), rtpPacket(4)]);
  });

  test('a far end may count on through keys under which it sent nothing, as in a hold', async () => {
    const a = await party();
    const [before, after] = [1, 3].map((fill) => protector(SUITES[0].cipher(Buffer.alloc(30, fill))));
    await a.agree({ cryptos: [crypto(1)] });
    for (let sequence = 0; sequence < 200_000; sequence += 20_000) {
      a.wire.arrive(before(rtpPacket(sequence)));
      after(rtpPacket(sequence));
    }
    for (const fill of [2, 3]) await a.agree({ cryptos: [crypto(fill)] });
    expect(a.wire.arrive(after(rtpPacket(200_000)))).toBe(true);
  });

  test('a key that comes back, as in a fork, still has its replay window', async () => {
    const a = await party();
    const protect = protector(SUITES[0].cipher(Buffer.alloc(30, 1)));
    const [first, second] = [rtpPacket(1), rtpPacket(2)].map(protect);
    await a.agree({ cryptos: [crypto(1)] });
    a.wire.arrive(first);
    for (const fill of [2, 1]) await a.agree({ cryptos: [crypto(fill)] });
    expect([a.wire.arrive(first), a.wire.arrive(second)]).toEqual([false, true]);
  });

  test('a far end that changes its key without end takes bounded memory', async () => {
    const a = await party();
    const liveAfter = async (from) => {
      for (let fill = from; fill < from + 20; fill++) await a.agree({ cryptos: [crypto(fill)] });
      return Block.live;
    };
    expect(await liveAfter(0)).toBe(await liveAfter(20));
  });

  test.each([
    ['another suite', { cryptos: [crypto(2).replace('_80', '_32')] }],
    ['DTLS', { cryptos: [], dtls: { hash: 'sha-1', fingerprint: '00:'.repeat(19) + '00', setup: 'active' } }],
  ])('a key that we go back to after %s repeats no keystream', async (_, interlude) => {
    const a = await party();
    const payload = Buffer.alloc(160);
    const send = (sequence) => sendOn(a.transport, rtpPacket(sequence, { payload }));
    await a.agree({ cryptos: [crypto(1)] });
    send(5);
    await a.agree(interlude);
    for (const sequence of [20_000, 40_000, 60_000]) send(sequence);
    await a.agree({ cryptos: [crypto(1)] });
    send(65_536 + 5);
    expect(a.wire.sent.at(-1).subarray(12, 172)).not.toEqual(a.wire.sent[0].subarray(12, 172));
  });

  test.each([true, false])(
    'the far end may change its key, whether or not it counts on (%s)',
    async (countsOn) => {
      const a = await party();
      const sender = (fill) => protector(SUITES[0].cipher(Buffer.alloc(30, fill)));
      const [before, after] = [sender(1), sender(2)];
      await a.agree({ cryptos: [crypto(1)] });
      for (let sequence = 0; sequence < 200_000; sequence += 20_000) {
        a.wire.arrive(before(rtpPacket(sequence)));
        if (countsOn) after(rtpPacket(sequence));
      }
      await a.agree({ cryptos: [crypto(2)] });
      expect([before, after].map((protect) => a.wire.arrive(protect(rtpPacket(200_000))))).toEqual([
        false,
        true,
      ]);
    },
  );
});

test.each([
  ['clear', () => undefined, []],
  ['DTLS', ({ dtls }) => ({ cryptos: [], dtls }), ['RTP before any keys']],
])('RTP that overtakes a %s answer is not blamed on keys', async (_, keysOf, later) => {
  const [a, b] = [await party(), await party()];
  const names = [];
  a.transport.on('unusable', (name) => names.push(name));
  const offer = await a.transport.negotiateSecurity();
  a.wire.arrive(rtpPacket(1));
  await a.agree(await b.agree(keysOf(offer)));
  a.wire.arrive(rtpPacket(2));
  expect(names).toEqual(['RTP before the answer', ...later]);
});
