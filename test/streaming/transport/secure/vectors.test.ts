import { createHmac } from 'node:crypto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Block } from '../../../../streaming/kernel/block.js';
import { createAesBlocks } from '../../../../streaming/native/aes.js';
import { loadKoffi } from '../../../../streaming/native/ffi.js';
import * as openssl from '../../../../streaming/native/openssl.js';
import { Owned } from '../../../../streaming/native/owned.js';
import { CounterCipher, Keystream } from '../../../../streaming/transport/secure/srtp/counter-cipher.js';
import { GcmCipher } from '../../../../streaming/transport/secure/srtp/gcm-cipher.js';
import { sessionKeys } from '../../../../streaming/transport/secure/srtp/session-keys.js';
import { hex, lend, protector, rtpPacket, unprotector } from '../../../support/srtp.js';

const MASTER = hex('E1F97A0D3E018BE0D64FA32C06DE4139 0EC675AD498AFEEBB6960B3AABE6');

test('RFC 3711 B.2: the AES-CM keystream', () => {
  const keys = {
    encryption: hex('2B7E151628AED2A6ABF7158809CF4F3C'),
    salt: hex('F0F1F2F3F4F5F6F7F8F9FAFBFCFD'),
  };
  const length = 0xff02 * 16;
  const output = new Block(length);
  new Keystream(keys, length + 32).apply(output.pointer, length, 0, 0);
  expect(output.bytes.subarray(0, 48)).toEqual(
    hex('E03EAD0935C95E80E166B16DD92B4EB4 D23513162B02D0F72A43A2FE4A5F97AB 41E95B3BB0A2E8DD477901E4FCA894C0'),
  );
  expect(output.bytes.subarray(-48)).toEqual(
    hex('EC8CDF7398607CB0F2D21675EA9EA1E4 362B7C3C6773516318A077D7FC5073AE 6A2CC3787889374FBEB4C81B17BA6C44'),
  );
});

test('RFC 3711 B.3: key derivation', () => {
  expect(sessionKeys(MASTER, 16, 'rtp')).toEqual({
    encryption: hex('C61E7A93744F39EE10734AFE3FF7A087'),
    salt: hex('30CBBC08863D8C85D49DB34A9AE1'),
    authentication: hex('CEBE321F6FF7716B6FD4AB49AF256A156D38BAA4'),
  });
});

test('RFC 6188 7.2: key derivation with AES-256', () => {
  const master = hex(`f0f04914b513f2763a1b1fa130f10e29 98f6f6e43e4309d1e622a0e332b9f1b6
    3b04803de51ee7c96423ab5b78d2`);
  expect(sessionKeys(master, 32, 'rtp')).toEqual({
    encryption: hex('5ba1064e30ec51613cad926c5a28ef73 1ec7fb397f70a960653caf06554cd8c4'),
    salt: hex('fa31791685ca444a9e07c6c64e93'),
    authentication: hex('fd9c32d39ed5fbb5a9dc96b30818454d1313dc05'),
  });
});

test("the tag is node:crypto's HMAC at every length around SHA-1's blocks", () => {
  const keys = sessionKeys(MASTER, 16, 'rtp');
  const protect = protector(new CounterCipher(keys, keys, 10));
  for (let length = 0; length < 200; length++) {
    const sealed = protect(rtpPacket(length, { payload: Buffer.alloc(length, 1) }));
    const hmac = createHmac('sha1', keys.authentication)
      .update(sealed.subarray(0, -10))
      .update(Buffer.alloc(4));
    expect(sealed.subarray(-10)).toEqual(hmac.digest().subarray(0, 10));
  }
});

/** FIPS 197 appendices C.1 and C.3. Returns how many native contexts they took. */
function encryptFips197() {
  const before = Owned.live;
  const block = new Block(32);
  block.bytes.set(hex('00112233445566778899aabbccddeeff'));
  const vectors = { 16: '69c4e0d86a7b0430d8cdb78070b4c55a', 32: '8ea2b7ca516745bfeafc49904b496089' };
  const ciphers = Object.entries(vectors).map(([length, expected]) => {
    const cipher = createAesBlocks(Buffer.from(Array.from({ length }, (_, at) => at)));
    cipher.encrypt(block.pointer, block.pointer + 16, 16);
    expect(block.bytes.subarray(16)).toEqual(hex(expected));
    return cipher;
  });
  const contexts = Owned.live - before;
  for (const cipher of ciphers) cipher.close();
  expect(Owned.live).toBe(before);
  return contexts;
}

test('FIPS 197: AES, which does not load koffi', () => expect(encryptFips197()).toBe(0));

// Without koffi comes first, since OpenSSL's functions stay bound once they are.
describe.each([
  ['without koffi', 0],
  ['through OpenSSL', 2],
])('AES-GCM %s', (_, contexts) => {
  function gcm(keyBytes = 16) {
    const encryption = Buffer.from(Array.from({ length: keyBytes }, (_, at) => at));
    const keys = { encryption, salt: hex('517569642070726f2071756f') };
    if (contexts === 0) {
      const spy = vi.spyOn(openssl, 'bindOpenSsl').mockImplementation(() => {
        throw new Error('no koffi');
      });
      onTestFinished(() => spy.mockRestore());
    }
    const before = Owned.live;
    const cipher = new GcmCipher(keys, keys);
    expect(Owned.live - before).toBe(contexts);
    return cipher;
  }

  test.each([
    [
      '16.1',
      16,
      `f24de3a3 fb34de6c acba861c 9d7e4bca be633bd5 0d294e6f 42a5f47a
    51c7d19b 36de3adf 8833899d 7f27beb1 6a9152cf 765ee439 0cce`,
    ],
    [
      '16.2',
      32,
      `32b1de78 a822fe12 ef9f78fa 332e33aa b1801238 9a58e2f3 b50b2a02
    76ffae0f 1ba63799 b87b7aa3 db36dfff d6b0f9bb 7878d7a7 6c13`,
    ],
  ])('RFC 7714 %s: SRTP with a key of %i bytes', (_, keyBytes, encrypted) => {
    const header = hex('8040f17b 8041f8d3 5501a0b2');
    const plain = Buffer.concat([header, Buffer.from('Gallia est omnis divisa in partes tres')]);
    const sealed = Buffer.concat([header, hex(encrypted)]);
    expect(protector(gcm(keyBytes))(plain)).toEqual(sealed);
    const unprotect = unprotector(gcm(keyBytes));
    expect(unprotect(Buffer.from(sealed).fill(0, 20, 21))).toBeUndefined();
    expect(unprotect(sealed)).toEqual(plain);
  });

  test('RFC 7714 17.1: SRTCP with AEAD_AES_128_GCM', () => {
    const plain = hex(`81c8000d 4d617273 4e545031 4e545032 52545020 0000042a 0000e930 4c756e61
    deadbeef deadbeef deadbeef deadbeef deadbeef`);
    const sealed = hex(`81c8000d 4d617273 63e94885 dcdab67c a727d766 2f6b7e99 7ff5c0f7 6c06f32d c676a5f1
    730d6fda 4ce09b46 86303ded 0bb9275b c84aa458 96cf4d2f c5abf872 45d9eade 800005d4`);
    lend(Buffer.concat([plain, Buffer.alloc(16), sealed.subarray(-4)]), (block, length) => {
      gcm().sealRtcp(block, plain.length, 0x5d4);
      expect(block.bytes.subarray(0, length)).toEqual(sealed);
    });
    expect(unprotector(gcm())(sealed)).toEqual(plain);
  });
});

test('FIPS 197: AES through OpenSSL, once koffi is loaded', () => {
  loadKoffi();
  expect(encryptFips197()).toBe(2);
});
