// AES on bytes in the kernel's memory: through a lasting context of OpenSSL's, or else through node:crypto.
import { createCipheriv, createDecipheriv, createSecretKey, type CipherGCMTypes } from 'node:crypto';
import { heap } from '../kernel/kernel.js';
import { isKoffiLoaded, loadKoffi } from './ffi.js';
import { bindOpenSsl, openSslDestructor, type Functions } from './openssl.js';
import { Owned, type Destructor, type Pointer } from './owned.js';

export const GCM_NONCE_BYTES = 12;
export const GCM_TAG_BYTES = 16;

const GET_TAG = 0x10;
const SET_TAG = 0x11;

const SIGNATURES = {
  EVP_aes_128_ecb: 'ptr ()',
  EVP_aes_256_ecb: 'ptr ()',
  EVP_aes_128_gcm: 'ptr ()',
  EVP_aes_256_gcm: 'ptr ()',
  EVP_CIPHER_CTX_new: 'ptr ()',
  EVP_CIPHER_CTX_ctrl: 'int (ptr context, int command, int length, ptr tag)',
  EVP_EncryptInit_ex: 'int (ptr context, ptr cipher, ptr engine, void *key, ptr nonce)',
  EVP_CipherInit_ex: 'int (ptr context, ptr cipher, ptr engine, ptr key, ptr nonce, int encrypts)',
  // With no output it takes associated data, and with no input it finishes. It gives -1 for a failure.
  EVP_Cipher: 'int (ptr context, ptr output, ptr input, unsigned int length)',
  ERR_clear_error: 'void ()',
};

interface Bindings {
  readonly evp: Functions<typeof SIGNATURES>;
  readonly destructor: Destructor;
  /** Where the kernel's memory lies, which never moves. */
  readonly base: Pointer;
}

let bindings: Bindings | undefined;

/** @throws if OpenSSL cannot be reached. */
const bind = (): Bindings =>
  (bindings ??= {
    evp: bindOpenSsl(SIGNATURES),
    destructor: openSslDestructor('EVP_CIPHER_CTX_free'),
    base: Number(loadKoffi().address(heap)),
  });

function newContext(mode: 'ecb' | 'gcm', key: Buffer): Owned {
  const { evp, destructor } = bind();
  const context = new Owned(evp.EVP_CIPHER_CTX_new, destructor);
  const cipher = evp[`EVP_aes_${key.length === 32 ? 256 : 128}_${mode}`]();
  if (evp.EVP_EncryptInit_ex(context.pointer, cipher, 0, key, 0) === 1) return context;
  evp.ERR_clear_error();
  context.free();
  throw new Error('OpenSSL refused a key for AES');
}

/** AES-GCM under one key. Every `at` is a place in the kernel's memory. */
export interface AesGcm {
  /** Encrypts in place, and puts the tag after it. */
  seal(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): void;
  /** Decrypts in place. Returns false, with nothing changed, unless the tag after it is right. */
  open(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): boolean;
  close(): void;
}

class LastingGcm implements AesGcm {
  readonly #bindings = bind();
  readonly #context: Owned;

  /** @throws if OpenSSL cannot be reached. */
  constructor(key: Buffer) {
    this.#context = newContext('gcm', key);
  }

  seal(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): void {
    const { evp, base } = this.#bindings;
    const context = this.#context.pointer;
    const sealed =
      evp.EVP_CipherInit_ex(context, 0, 0, 0, base + nonceAt, 1) === 1 &&
      evp.EVP_Cipher(context, 0, base + associatedAt, associatedBytes) >= 0 &&
      evp.EVP_Cipher(context, base + at, base + at, length) >= 0 &&
      evp.EVP_Cipher(context, 0, 0, 0) >= 0 &&
      evp.EVP_CIPHER_CTX_ctrl(context, GET_TAG, GCM_TAG_BYTES, base + at + length) === 1;
    if (sealed) return;
    evp.ERR_clear_error();
    throw new Error('OpenSSL failed to encrypt with AES-GCM');
  }

  open(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): boolean {
    const { evp, base } = this.#bindings;
    const context = this.#context.pointer;
    evp.EVP_CipherInit_ex(context, 0, 0, 0, base + nonceAt, 0);
    evp.EVP_Cipher(context, 0, base + associatedAt, associatedBytes);
    evp.EVP_Cipher(context, base + at, base + at, length);
    evp.EVP_CIPHER_CTX_ctrl(context, SET_TAG, GCM_TAG_BYTES, base + at + length);
    if (evp.EVP_Cipher(context, 0, 0, 0) >= 0) return true;
    // The same keystream again undoes the first.
    evp.EVP_CipherInit_ex(context, 0, 0, 0, base + nonceAt, 0);
    evp.EVP_Cipher(context, base + at, base + at, length);
    evp.ERR_clear_error();
    return false;
  }

  close(): void {
    this.#context.free();
  }
}

const view = (at: number, length: number): Buffer => heap.subarray(at, at + length);

/** node:crypto cannot give a cipher a new nonce, so each packet costs a new one. */
function throughNodeCrypto(bytes: Buffer): AesGcm {
  const name = `aes-${8 * bytes.length}-gcm` as CipherGCMTypes;
  const key = createSecretKey(bytes);
  const options = { authTagLength: GCM_TAG_BYTES };
  return {
    seal(nonceAt, associatedAt, associatedBytes, at, length) {
      const cipher = createCipheriv(name, key, view(nonceAt, GCM_NONCE_BYTES), options);
      heap.set(cipher.setAAD(view(associatedAt, associatedBytes)).update(view(at, length)), at);
      cipher.final();
      heap.set(cipher.getAuthTag(), at + length);
    },
    open(nonceAt, associatedAt, associatedBytes, at, length) {
      const decipher = createDecipheriv(name, key, view(nonceAt, GCM_NONCE_BYTES), options);
      decipher.setAAD(view(associatedAt, associatedBytes)).setAuthTag(view(at + length, GCM_TAG_BYTES));
      const plain = decipher.update(view(at, length));
      try {
        decipher.final();
      } catch {
        return false;
      }
      heap.set(plain, at);
      return true;
    },
    close() {},
  };
}

/** One lasting OpenSSL context, where that can be reached. */
export function createAesGcm(key: Buffer): AesGcm {
  try {
    return new LastingGcm(key);
  } catch {
    return throughNodeCrypto(key);
  }
}

/** The bare block cipher under one key, of 128 or 256 bits. */
export interface AesBlocks {
  encrypt(from: number, to: number, length: number): void;
  close(): void;
}

class LastingBlocks implements AesBlocks {
  readonly #context: Owned;

  /** @throws if OpenSSL cannot be reached. */
  constructor(key: Buffer) {
    this.#context = newContext('ecb', key);
  }

  encrypt(from: number, to: number, length: number): void {
    const { evp, base } = bind();
    if (evp.EVP_Cipher(this.#context.pointer, base + to, base + from, length) > 0) return;
    evp.ERR_clear_error();
    throw new Error('OpenSSL failed to encrypt with AES');
  }

  close(): void {
    this.#context.free();
  }
}

/** node:crypto allocates each result, which costs more than the AES does, but less than loading koffi for one call. */
export function createAesBlocks(key: Buffer): AesBlocks {
  try {
    if (isKoffiLoaded()) return new LastingBlocks(key);
  } catch {
    // This build of Node does not export OpenSSL.
  }
  const cipher = createCipheriv(`aes-${8 * key.length}-ecb`, key, null);
  return { encrypt: (from, to, length) => heap.set(cipher.update(view(from, length)), to), close() {} };
}
