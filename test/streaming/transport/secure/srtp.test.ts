import { describe, expect, test } from 'vitest';
import { SrtpSource } from '../../../../streaming/transport/secure/srtp/srtp-source.js';
import { SUITES } from '../../../../streaming/transport/secure/srtp/suites.js';
import { fc } from '../../../support/random.js';
import { protector, rtcpPacket, rtpPacket, unprotector } from '../../../support/srtp.js';

describe.each(SUITES)('$name', (suite) => {
  const cipher = (fill = 1) => suite.cipher(Buffer.alloc(suite.masterBytes, fill));
  const ends = () => [protector(cipher()), unprotector(cipher())];

  describe.each([
    ['SRTP', rtpPacket(5)],
    ['SRTCP', rtcpPacket()],
  ])('%s', (_, plain) => {
    test('refuses a wrong key', () => {
      expect(unprotector(cipher(2))(protector(cipher())(plain))).toBeUndefined();
    });

    test('refuses any flipped bit, and is none the worse for it', () => {
      const [protect, unprotect] = ends();
      const sealed = protect(plain);
      for (let bit = 0; bit < sealed.length * 8; bit++) {
        const damaged = Buffer.from(sealed);
        damaged[bit >> 3] ^= 1 << (bit & 7);
        expect(unprotect(damaged), `bit ${bit}`).toBeUndefined();
      }
      expect(unprotect(sealed)).toEqual(plain);
    });

    test('refuses a replay', () => {
      const [protect, unprotect] = ends();
      const sealed = protect(plain);
      expect([unprotect(sealed), unprotect(sealed)]).toEqual([plain, undefined]);
    });
  });

  test('a forged sequence number moves neither the window nor the rollover counter', () => {
    const [protect, unprotect] = ends();
    unprotect(protect(rtpPacket(1)));
    for (const sequence of [30_000, 60_000, 20_000]) unprotect(protector(cipher(2))(rtpPacket(sequence)));
    expect(unprotect(protect(rtpPacket(2)))).toEqual(rtpPacket(2));
  });

  test('takes a source whose packets before a wrap were all lost', () => {
    const [protect, unprotect] = ends();
    protect(rtpPacket(65_535));
    expect(unprotect(protect(rtpPacket(0)))).toEqual(rtpPacket(0));
  });

  test('refuses the 257th source and keeps the others', () => {
    const [protect, unprotect] = ends();
    const passes = (packet) => unprotect(protect(packet)) !== undefined;
    const sources = Array.from({ length: 257 }, (_, ssrc) => ssrc);
    expect(sources.filter((ssrc) => !passes(rtpPacket(1, { ssrc })))).toEqual([256]);
    expect(sources.filter((ssrc) => !passes(rtcpPacket(ssrc)))).toEqual([256]);
    expect(passes(rtpPacket(2, { ssrc: 0 }))).toBe(true);
  });
});

test('the replay window agrees with a set of all that has come', () => {
  const step = fc.oneof(fc.integer({ min: -5, max: 5 }), fc.integer({ min: -1100, max: 1100 }));
  fc.assert(
    fc.property(
      fc.constantFrom(0, 2 ** 31 - 9, 2 ** 40),
      fc.array(step, { size: 'large' }),
      (first, steps) => {
        const window = new SrtpSource(first);
        const seen = new Set([first]);
        for (const offset of steps) {
          const index = Math.max(...seen) + offset;
          const fresh = index >= 0 && offset > -1024 && !seen.has(index);
          expect(window.isFresh(index)).toBe(fresh);
          if (!fresh) continue;
          window.add(index);
          seen.add(index);
        }
      },
    ),
  );
});
