import { X509Certificate } from 'node:crypto';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createCertificate, fingerprintOf } from '../../../../streaming/transport/secure/dtls/certificate.js';
import { Handshake } from '../../../../streaming/transport/secure/dtls/handshake.js';
import {
  readFragments,
  readRecords,
  writeMessage,
  writeRecord,
} from '../../../../streaming/transport/secure/dtls/records.js';
import { fc, seededRandom } from '../../../support/random.js';
import { lend, rtpPacket } from '../../../support/srtp.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const CERTIFICATES = { client: createCertificate(), server: createCertificate() };
const OTHER = { client: 'server', server: 'client' };

/** Runs both ends. `network` turns each datagram into those that arrive; `holds` is what each end really has. */
async function shake({ network = (datagram, _from) => [datagram], holds = {}, forMs = 25_000 } = {}) {
  const ends = {};
  for (const role of ['server', 'client']) {
    const end = (ends[role] = {});
    end.handshake = new Handshake({
      role,
      certificate: holds[role] ?? CERTIFICATES[role],
      remote: { hash: 'sha-256', fingerprint: fingerprintOf(CERTIFICATES[OTHER[role]].der, 'sha-256') },
      send(datagram) {
        for (const arrived of network(datagram, role))
          setTimeout(() => ends[OTHER[role]].handshake.receive(arrived), 5);
      },
      connected: (keys) => (end.keys = keys),
      failed: (message) => (end.failure = message),
    });
    onTestFinished(() => end.handshake.close());
  }
  await vi.advanceTimersByTimeAsync(forMs);
  return ends;
}

function expectSameKeys({ client, server }) {
  expect([client.failure, server.failure]).toEqual([undefined, undefined]);
  for (const [from, to] of [
    [client, server],
    [server, client],
  ])
    lend(rtpPacket(1), (block, length) =>
      expect(to.keys.receiver.unprotectRtp(block, from.keys.sender.protectRtp(block, length))).toBe(length),
    );
}

/** A datagram for each record, and each message in the clear in two overlapping fragments, all backwards. */
function shredded(datagram) {
  return [...readRecords(datagram)]
    .flatMap((record) => {
      if (record.type !== 22 || record.epoch > 0) return [record];
      const [message] = readFragments(record.body);
      const middle = message.body.length >> 1;
      return [[0, middle + 1], [middle]].map(([start, end]) => {
        const body = writeMessage({ ...message, body: message.body.subarray(start, end) });
        body.writeUIntBE(message.length, 1, 3);
        body.writeUIntBE(start, 6, 3);
        return { ...record, body };
      });
    })
    .map(writeRecord)
    .reverse();
}

test('the certificate is valid X.509, signed by itself', () => {
  const certificate = new X509Certificate(CERTIFICATES.client.der);
  expect(certificate.verify(certificate.publicKey)).toBe(true);
  expect(fingerprintOf(certificate.raw, 'sha-256')).toBe(certificate.fingerprint256);
});

test('takes three round trips', async () => {
  expectSameKeys(await shake({ forMs: 30 }));
});

test.each([0, 1, 2, 3, 4, 5])('survives the loss of flight %i', async (lost) => {
  let count = 0;
  expectSameKeys(await shake({ network: (datagram) => (count++ === lost ? [] : [datagram]), forMs: 500 }));
});

test.each([1, 2, 3, 4, 5])(
  'survives fragments that are reordered, repeated and lost (seed %i)',
  async (seed) => {
    const random = seededRandom(seed);
    const network = (datagram) => [...shredded(datagram), ...shredded(datagram)].filter(() => random() < 0.5);
    expectSameKeys(await shake({ network }));
  },
);

describe.each(['client', 'server'])('a %s is refused', (role) => {
  test('when its certificate has another fingerprint', async () => {
    const ends = await shake({ holds: { [role]: createCertificate() } });
    expect(ends[OTHER[role]].failure).toMatch(/does not match the fingerprint/);
    expect(ends[role].failure).toMatch(/refused it/);
    expect([ends.client.keys, ends.server.keys]).toEqual([undefined, undefined]);
  });

  test('when it shows the right certificate without holding its key', async () => {
    const ends = await shake({ holds: { [role]: { ...createCertificate(), der: CERTIFICATES[role].der } } });
    expect(ends[OTHER[role]].failure).toMatch(/does not hold the key/);
    expect([ends.client.keys, ends.server.keys]).toEqual([undefined, undefined]);
  });

  test('when its Finished is made up', async () => {
    const forged = (record) => {
      const body = writeMessage({ type: 20, sequence: role === 'client' ? 5 : 6, body: Buffer.alloc(12) });
      return record.epoch === 0 ? record : { ...record, epoch: 0, body };
    };
    const network = (datagram, from) =>
      from === role ? [...readRecords(datagram)].map(forged).map(writeRecord) : [datagram];
    const victim = (await shake({ network }))[OTHER[role]];
    expect([victim.failure, victim.keys]).toEqual([expect.stringMatching(/changed on its way/), undefined]);
  });
});

test('waits through long ringing, but not for ever', async () => {
  const answeredAt = Date.now() + 120_000;
  expectSameKeys(
    await shake({ network: (datagram) => (Date.now() < answeredAt ? [] : [datagram]), forMs: 121_500 }),
  );
  expect((await shake({ network: () => [], forMs: 300_000 })).client.failure).toMatch(/never began in 300 s/);
  const oneWay = (datagram, from) => (from === 'client' ? [datagram] : []);
  expect((await shake({ network: oneWay, forMs: 31_000 })).server.failure).toMatch(/did not finish in 30 s/);
});

test('a damaged datagram ends in the same keys or in a failure, never in a crash or a hang', async () => {
  await fc.assert(
    fc.asyncProperty(fc.nat(5), fc.nat(), fc.integer({ min: 1, max: 255 }), async (flight, at, flip) => {
      let count = 0;
      const network = (datagram) => {
        const copy = Buffer.from(datagram);
        if (count++ === flight) copy[at % copy.length] ^= flip;
        return [copy];
      };
      const ends = await shake({ network, forMs: 301_000 });
      if (ends.client.keys && ends.server.keys) expectSameKeys(ends);
      for (const end of [ends.client, ends.server]) expect(end.keys ?? end.failure).toBeDefined();
    }),
    { numRuns: fc.readConfigureGlobal().numRuns / 4 },
  );
});

test('a datagram that repeats a message many times brings the last flight once', async () => {
  const sent = { client: [], server: [] };
  const { server } = await shake({ network: (datagram, from) => (sent[from].push(datagram), [datagram]) });
  const finished = writeRecord([...readRecords(sent.client.at(-1))].at(-1));
  sent.server.length = 0;
  server.handshake.receive(Buffer.concat([finished, finished, finished]));
  expect(sent.server).toHaveLength(1);
});
