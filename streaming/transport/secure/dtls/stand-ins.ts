// What werift's DTLS gets in place of modules that would hold up every call on the thread while they load or run.
import {
  createECDH,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  randomBytes,
  type KeyObject,
} from 'node:crypto';

// RFC 8410 sections 7 and 4: what comes before the 32 bytes of an X25519 key in DER.
const PRIVATE_PREFIX = Buffer.from('302e020100300506032b656e04220420', 'hex');
const PUBLIC_PREFIX = Buffer.from('302a300506032b656e032100', 'hex');
const X25519_BYTES = 32;
const P256 = 'prime256v1';

const x25519Private = (key: Uint8Array): KeyObject =>
  createPrivateKey({ key: Buffer.concat([PRIVATE_PREFIX, key]), format: 'der', type: 'pkcs8' });
const x25519Public = (key: Uint8Array): KeyObject =>
  createPublicKey({ key: Buffer.concat([PUBLIC_PREFIX, key]), format: 'der', type: 'spki' });

const x25519 = {
  box: {
    keyPair() {
      const secret = randomBytes(X25519_BYTES);
      const spki = createPublicKey(x25519Private(secret)).export({ format: 'der', type: 'spki' });
      // werift takes the whole ArrayBuffer of each.
      return { secretKey: Uint8Array.from(secret), publicKey: Uint8Array.from(spki.subarray(-X25519_BYTES)) };
    },
  },
  scalarMult: (ours: Buffer, theirs: Buffer) =>
    diffieHellman({ privateKey: x25519Private(ours), publicKey: x25519Public(theirs) }),
};

const p256 = {
  p256Keypair() {
    const ecdh = createECDH(P256);
    return { publicKey: ecdh.generateKeys(), privateKey: ecdh.getPrivateKey() };
  },
  p256PreMasterSecret({ publicKey, privateKey }: Record<'publicKey' | 'privateKey', Buffer>) {
    const ecdh = createECDH(P256);
    ecdh.setPrivateKey(privateKey);
    return ecdh.computeSecret(publicKey);
  },
};

export const STAND_INS = {
  // Only for making certificates, which we do ourselves.
  '@peculiar/x509': { cryptoProvider: { set() {} } },
  // All of werift's RTP, for the sake of a logger.
  'dtls/src/imports/rtp.js': { debug: () => () => {} },
  // Key agreement in JavaScript.
  tweetnacl: x25519,
  'dtls/src/cipher/ec.js': p256,
};
