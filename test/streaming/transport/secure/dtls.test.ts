import { X509Certificate } from 'node:crypto';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { clearAlert } from '../../../../streaming/native/dtls-session.js';
import { Owned } from '../../../../streaming/native/owned.js';
import * as certificates from '../../../../streaming/transport/secure/dtls/certificate.js';
import {
  Class,
  createMessage,
  decode,
  encode,
  Method,
} from '../../../../streaming/transport/stun/message.js';
import { newAddress, party } from '../../../support/keying.js';
import { fc, seededRandom } from '../../../support/random.js';
import { rtpPacket, sendOn } from '../../../support/srtp.js';

const { createCertificate, fingerprintOf } = certificates;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] });
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const PROVISIONAL = { provisional: true };
const isHandshake = (datagram) => datagram[1] === 0xfe;
const isHello = (datagram) => datagram[0] === 22 && datagram[13] === 1;
/** Each once, however many copies of it were sent. */
const flightsOf = (...ends) =>
  ends.flatMap(({ wire }) => [
    ...new Map(wire.sent.filter(isHandshake).map((flight) => [flight.toString('hex'), flight])).values(),
  ]);
const failureOf = ({ events }) => events.find((event) => event.endsWith('security'));
const changed = (security, change) => ({ ...security, dtls: { ...security.dtls, ...change } });

/** Lets virtual time pass. The steps of a handshake take turns of the real event loop. */
async function pass(ms = 0) {
  const drain = async () => {
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
  };
  await drain();
  for (let left = ms; left > 0; left -= 1000) {
    await vi.advanceTimersByTimeAsync(Math.min(left, 1000));
    await drain();
  }
}

/** A party with DTLS alone, and with this certificate if one is given. */
async function end(certificate = undefined) {
  const one = await party({ keying: ['dtls'] });
  if (certificate) vi.spyOn(certificates, 'createCertificate').mockReturnValueOnce(certificate);
  one.wire.components = [1];
  return Object.assign(one, { offer: await one.transport.negotiateSecurity() });
}

/** `far` answers our offer in such a way that we have this role, and starts. We have not had its answer yet. */
async function answerer(us, role, { certificate = undefined, tlsId = true } = {}) {
  const far = await end(certificate);
  const setup = role === 'client' ? 'active' : 'actpass';
  far.answer = await far.agree(changed(us.offer, tlsId ? { setup } : { setup, tlsId: undefined }));
  far.wire.far = us.wire;
  far.start = () => far.wire.signal(us.wire.address);
  return far;
}

/** The answer reaches us, and then its address. Behind a NAT, that leads nowhere. */
async function hear(us, far, { terms = undefined, nat = false, answer = far.answer } = {}) {
  const ours = await us.agree(answer, terms);
  us.wire.far = nat ? undefined : far.wire;
  us.wire.signal(nat ? newAddress() : far.wire.address);
  return ours;
}

async function call(role, { prepare = (_us, _far) => {}, ...options } = {}) {
  const us = await end();
  const far = await answerer(us, role, options);
  prepare(us, far);
  far.start();
  await hear(us, far, options);
  await pass();
  return { us, far };
}

let sequence = 0;
async function carries(from, to) {
  const packet = rtpPacket(++sequence);
  sendOn(from.transport, packet);
  await Promise.resolve();
  return to.heard.some((heard) => heard.equals(packet));
}

async function expectTalk(us, far) {
  expect([failureOf(us), failureOf(far)]).toEqual([undefined, undefined]);
  expect([await carries(us, far), await carries(far, us)]).toEqual([true, true]);
}

test('the certificate is valid X.509, signed by itself', () => {
  const certificate = new X509Certificate(createCertificate().der);
  expect(certificate.verify(certificate.publicKey)).toBe(true);
  expect(fingerprintOf(certificate.raw, 'sha-256')).toBe(certificate.fingerprint256);
});

describe.each(['client', 'server'])('as the %s', (role) => {
  const otherRole = role === 'client' ? 'server' : 'client';

  test('any of several fingerprints will do, and their order is no news', async () => {
    const us = await end();
    const far = await answerer(us, role);
    const naming = (fingerprint, ...otherFingerprints) => ({
      answer: changed(far.answer, { fingerprint, otherFingerprints }),
    });
    const [spare, used] = [fingerprintOf(createCertificate().der, 'sha-256'), far.answer.dtls.fingerprint];
    far.start();
    await hear(us, far, naming(spare, used.toLowerCase()));
    await pass();
    await expectTalk(us, far);
    await hear(us, far, naming(used, spare));
    await expectTalk(us, far);
    await hear(us, far, naming(spare));
    expect(await carries(far, us)).toBe(false);
  });

  test('a handshake takes two round trips, and leaves no timer or native object behind', async () => {
    await call(role);
    const before = Owned.live;
    const { us, far } = await call(role);
    await expectTalk(us, far);
    expect(flightsOf(us, far)).toHaveLength(4);
    expect(vi.getTimerCount()).toBe(0);
    for (const { transport } of [us, far]) transport.close();
    expect(Owned.live).toBe(before);
  });

  // The last flight is repeated by OpenSSL's real clock: see test/interop/secure/openssl.test.ts.
  test.each([0, 1, 2])('the loss of flight %i costs 200 ms', async (lost) => {
    const flights = new Set();
    const network = (datagram) => {
      if (isHandshake(datagram)) flights.add(datagram.toString('hex'));
      return flights.size > lost && performance.now() === 0 ? [] : [datagram];
    };
    const { us, far } = await call(role, {
      prepare: (...ends) => ends.forEach(({ wire }) => (wire.network = network)),
    });
    expect(us.transport.security).toBe('pending');
    await pass(200);
    await expectTalk(us, far);
  });

  test('another fingerprint fails both ends, and no key is used', async () => {
    const us = await end();
    const far = await answerer(us, role);
    far.start();
    await hear(us, far, { answer: changed(far.answer, { fingerprint: us.offer.dtls.fingerprint }) });
    await pass();
    expect(us.events).toEqual([expect.stringMatching(/does not match the fingerprint/)]);
    expect(far.events).toEqual([expect.stringMatching(/the alert "bad certificate" \(42\)/)]);
  });

  test('a copy of the right certificate is of no use without its key', async () => {
    // OpenSSL would not load such a pair, so the copy is swapped in on the way.
    const [held, copied] = Array.from({ length: 40 }, createCertificate)
      .sort((a, b) => a.der.length - b.der.length)
      .slice(20)
      .filter((one, at, all) =>
        [all[at - 1], all[at + 1]].some((next) => next?.der.length === one.der.length),
      );
    const us = await end();
    const far = await answerer(us, role, { certificate: held });
    far.wire.network = (datagram) => {
      const at = datagram.indexOf(held.der);
      return [at < 0 ? datagram : Buffer.from(datagram).fill(copied.der, at, at + held.der.length)];
    };
    far.start();
    await hear(us, far, {
      answer: changed(far.answer, { fingerprint: fingerprintOf(copied.der, 'sha-256') }),
    });
    await pass();
    expect(us.events).toEqual([expect.stringMatching(/bad signature/)]);
  });

  test.each([
    [2, 40, 'handshake failure'],
    [1, 90, 'user canceled'],
    [1, 0, 'close notify'],
  ])('an alert of level %i and number %i fails the stream at once', async (level, alert, name) => {
    const { us, far } = await call(role, { prepare: (us) => (us.wire.network = () => []) });
    us.wire.arrive(clearAlert(alert).fill(level, 13, 14), 1, far.wire);
    await pass();
    expect(failureOf(us)).toContain(`"${name}" (${alert})`);
  });

  test('a forged alert does nothing to keys that there are', async () => {
    const { us, far } = await call(role);
    us.wire.arrive(clearAlert(40));
    us.wire.arrive(clearAlert(40).fill(1, 4, 5));
    await pass(2000);
    await expectTalk(us, far);
  });

  test('the far end has 30 s from when the call is answered', async () => {
    const us = await end();
    const ring = (ringing) => us.transport.setEndpoint('far', { candidates: [], ringing });
    ring(true);
    await hear(us, await answerer(us, role), { nat: true });
    await pass(60_000);
    ring(false);
    await pass(29_000);
    expect(us.events).toEqual([]);
    await pass(1400);
    expect(failureOf(us)).toMatch(/did not begin it in 30 s/);
  });

  test('a far end behind a NAT is reached with no delay', async () => {
    const { us, far } = await call(role, { nat: true });
    await expectTalk(us, far);
  });

  test('a wrong certificate from behind a NAT fails the stream, once nobody else has spoken', async () => {
    const us = await end();
    const far = await answerer(us, role);
    far.start();
    await hear(us, far, {
      nat: true,
      answer: changed(far.answer, { fingerprint: us.offer.dtls.fingerprint }),
    });
    await pass(3000);
    expect(us.events).toEqual([]);
    await pass(1600);
    expect(us.events).toEqual([expect.stringMatching(/fingerprint/)]);
  });

  test('a later description of the same far end makes no handshake', async () => {
    const { us, far } = await call(role);
    const ours = await hear(us, far, { answer: changed(far.answer, { setup: 'actpass' }) });
    expect(ours.dtls).toEqual({ ...us.offer.dtls, setup: role === 'client' ? 'active' : 'passive' });
    expect(await us.transport.negotiateSecurity()).toEqual(us.offer);
    await pass(1000);
    expect(flightsOf(us)).toHaveLength(2);
    await expectTalk(us, far);
  });

  describe.each([
    ['another certificate', false, true],
    ['the same certificate and another tls-id', true, true],
    ['the same certificate and no tls-id', true, false],
  ])('a second party with %s', (_, sameCertificate, tlsId) => {
    async function parties() {
      const us = await end();
      const certificate = createCertificate();
      const a = await answerer(us, role, { certificate, tlsId });
      const b = await answerer(us, role, { certificate: sameCertificate ? certificate : undefined, tlsId });
      return { us, a, b };
    }

    test.each([false, true])('takes over the call (behind a NAT: %s)', async (nat) => {
      const { us, a, b } = await parties();
      for (const far of [a, b]) {
        far.start();
        await pass();
        await hear(us, far, { nat });
        await pass();
        await expectTalk(us, far);
      }
      expect(await carries(a, us)).toBe(false);
    });

    test('takes over, though its address comes long after its description', async () => {
      const { us, a, b } = await parties();
      a.start();
      await hear(us, a);
      await pass();
      await us.agree(b.answer);
      await pass(1500);
      us.wire.far = b.wire;
      us.wire.signal(b.wire.address);
      b.start();
      await pass();
      await expectTalk(us, b);
    });

    test('is a fork that loses, and the first still has its keys', async () => {
      const { us, a, b } = await parties();
      for (const far of [a, b]) {
        far.start();
        await hear(us, far, { terms: PROVISIONAL });
        await pass();
        await expectTalk(us, far);
      }
      await hear(us, a);
      await expectTalk(us, a);
    });

    test('is a fork that wins, and starts while the first is still being waited for', async () => {
      const { us, a, b } = await parties();
      a.wire.network = () => [];
      await hear(us, a, { terms: PROVISIONAL });
      b.start();
      await pass(1000);
      await hear(us, b);
      await pass(200);
      await expectTalk(us, b);
    });

    test('is a fork that we never hear of, and spoils nothing', async () => {
      const { us, a, b } = await parties();
      b.start();
      await pass();
      a.start();
      await hear(us, a);
      await pass(40_000);
      await expectTalk(us, a);
    });
  });

  test('a new tls-id at the same address gets new keys, and the old ones stop at once', async () => {
    const certificate = createCertificate();
    const { us, far } = await call(role, { certificate });
    const next = await answerer(us, role, { certificate });
    next.wire.address = far.wire.address;
    next.start();
    await pass();
    await us.agree(next.answer);
    expect(await carries(us, far)).toBe(false);
    us.wire.far = next.wire;
    await pass(300);
    await expectTalk(us, next);
  });

  test.each([true, false])(
    'a far end that moves and keeps its keys is heard throughout (tls-id: %s)',
    async (tlsId) => {
      const { us, far } = await call(role, { tlsId });
      far.wire.address = newAddress();
      us.wire.network = (datagram) => (isHandshake(datagram) ? [] : [datagram]);
      await hear(us, far);
      await expectTalk(us, far);
      await pass(31_000);
      await expectTalk(us, far);
      expect(flightsOf(us).filter(isHello).length > 1).toBe(role === 'client' && !tlsId);
      expect(vi.getTimerCount()).toBe(0);
    },
  );

  test('a far end with no tls-id that returns to an old address shakes hands again', async () => {
    const options = { certificate: createCertificate(), tlsId: false };
    const { us, far } = await call(role, options);
    for (const address of [newAddress(), far.wire.address]) {
      const next = await answerer(us, role, options);
      next.wire.address = address;
      await hear(us, next);
      next.start();
      await pass();
      await expectTalk(us, next);
    }
  });

  test('a tls-id that comes or goes makes no handshake', async () => {
    const { us, far } = await call(role);
    far.wire.address = newAddress();
    for (const tlsId of [far.answer.dtls.tlsId, undefined, far.answer.dtls.tlsId])
      await hear(us, far, { answer: changed(far.answer, { tlsId }) });
    await pass(1000);
    expect([flightsOf(us).length, vi.getTimerCount()]).toEqual([2, 0]);
    await expectTalk(us, far);
  });

  test('a new address with no tls-id gets new keys, though the last description had one', async () => {
    const certificate = createCertificate();
    const { us } = await call(role, { certificate });
    const next = await answerer(us, role, { certificate, tlsId: false });
    await hear(us, next);
    next.start();
    await pass(300);
    await expectTalk(us, next);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('a new tls-id stops the old keys, though the first description had none', async () => {
    const { us, far } = await call(role, { tlsId: false });
    await us.agree(changed(far.answer, { tlsId: 'a'.repeat(20) }));
    await expectTalk(us, far);
    await us.agree(changed(far.answer, { tlsId: 'b'.repeat(20) }));
    expect(await carries(us, far)).toBe(false);
  });

  test('a change of role makes a new handshake', async () => {
    const options = { certificate: createCertificate(), tlsId: false };
    const { us, far } = await call(role, options);
    const next = await answerer(us, otherRole, options);
    next.wire.address = far.wire.address;
    await hear(us, next);
    next.start();
    await pass(300);
    await expectTalk(us, next);
  });

  test('an early description whose handshake fails ends the call only if it becomes final', async () => {
    const { us, far } = await call(role, {
      terms: PROVISIONAL,
      prepare: (us) => (us.wire.network = () => []),
    });
    us.wire.arrive(clearAlert(40));
    await pass(40_000);
    expect(us.events).toEqual([]);
    await us.agree(far.answer);
    expect(failureOf(us)).toMatch(/handshake failure/);
  });

  test('an early fork with DTLS does not outlast a clear winner', async () => {
    const { us } = await call(role, {
      terms: PROVISIONAL,
      prepare: (_, far) => (far.wire.network = () => []),
    });
    await us.agree(undefined);
    us.wire.sent.length = 0;
    await pass(40_000);
    expect([us.transport.security, failureOf(us), us.wire.sent]).toEqual(['none', undefined, []]);
  });

  test("a stranger's junk and alerts spoil nothing", async () => {
    const random = seededRandom(1);
    const stranger = await end();
    let isCut = true;
    const { us, far } = await call(role, {
      prepare: (us) => (us.wire.network = (datagram) => (isCut ? [] : [datagram])),
    });
    for (const type of [20, 21, 22, 23]) {
      const junk = Buffer.from(Array.from({ length: 100 }, () => random() * 256));
      for (const datagram of [clearAlert(40), Buffer.concat([Buffer.of(type, 0xfe, 0xfd), junk])])
        us.wire.arrive(datagram, 1, stranger.wire);
    }
    isCut = false;
    await pass(5000);
    await expectTalk(us, far);
  });
});

test('our tls-id goes only to a far end that has one, and changes with its association', async () => {
  const [us, a, b] = [await end(), await end(), await end()];
  const tlsIdFor = async (offer) => (await us.agree(offer)).dtls.tlsId;
  const first = await tlsIdFor(a.offer);
  expect(first).toMatch(/^[\w+/-]{20}$/);
  expect(await tlsIdFor(a.offer)).toBe(first);
  expect(await tlsIdFor(changed(a.offer, { tlsId: 'x'.repeat(20) }))).not.toBe(first);
  expect(await tlsIdFor(a.offer)).toBe(first);
  expect(await tlsIdFor(changed(b.offer, { tlsId: undefined }))).toBeUndefined();
});

test('a failure that closes the stream leaves another handshake that was waiting unjudged', async () => {
  const us = await end();
  const [a, b] = [await answerer(us, 'server'), await answerer(us, 'server')];
  for (const far of [a, b]) {
    far.start();
    await pass();
  }
  us.wire.signal(a.wire.address);
  await us.agree(b.answer);
  expect(us.events).toEqual([expect.stringMatching(/does not match the fingerprint/)]);
});

test('a STUN check is answered with the address that it came from', async () => {
  const [us, far] = [await end(), await end()];
  const check = createMessage(Method.Binding);
  us.wire.arrive(encode(check), 1, far.wire);
  expect(us.wire.sent.map((datagram) => decode(datagram))).toEqual([
    { ...check, class: Class.Success, attributes: { xorMappedAddress: far.wire.address } },
  ]);
});

test('a flood of hellos is answered within limits, and keeps nobody out', async () => {
  const us = await end();
  const far = await answerer(us, 'server');
  far.wire.network = () => [];
  far.start();
  await hear(us, far);
  await pass();
  const before = Owned.live;
  const hello = far.wire.sent.find(isHello);
  for (let count = 0; count < 1000; count++) {
    us.wire.arrive(hello, 1, { address: newAddress(), arrive() {} });
    await new Promise(setImmediate);
  }
  expect([us.wire.sent.filter(isHandshake).length, Owned.live - before]).toEqual([10, 8]);
  far.wire.network = (datagram) => [datagram];
  await pass(20_000);
  await expectTalk(us, far);
  expect(us.wire.sent.filter(isHandshake).length).toBeLessThanOrEqual(4 * 10 + 2);
});

test('a damaged datagram ends in the same keys or in a failure, never in a crash or a hang', async () => {
  await fc.assert(
    fc.asyncProperty(fc.nat(3), fc.nat(), fc.integer({ min: 1, max: 255 }), async (flight, at, flip) => {
      let count = 0;
      const network = (datagram) => {
        const copy = Buffer.from(datagram);
        if (isHandshake(datagram) && count++ === flight) copy[at % copy.length] ^= flip;
        return [copy];
      };
      const { us, far } = await call('client', {
        prepare: (...ends) => ends.forEach(({ wire }) => (wire.network = network)),
      });
      await pass(31_000);
      const isKeyed = ({ transport }) => transport.security !== 'pending';
      if (isKeyed(us) && isKeyed(far)) await expectTalk(us, far);
      for (const one of [us, far]) {
        expect(isKeyed(one)).toBe(failureOf(one) === undefined);
        one.transport.close();
      }
    }),
    { numRuns: fc.readConfigureGlobal().numRuns / 2 },
  );
});
