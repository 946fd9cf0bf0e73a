import { createCipheriv, createDecipheriv, createSecretKey, type CipherGCMTypes } from 'node:crypto';
import { heap } from '../kernel/kernel.js';
import { loadKoffi } from './ffi.js';
import { bindOpenSsl, openSslDestructor, type Functions } from './openssl.js';
import { Owned, type Destructor, type Pointer } from './owned.js';

export const GCM_NONCE_BYTES = 12;
export const GCM_TAG_BYTES = 16;

const GET_TAG = 0x10;
const SET_TAG = 0x11;

const SIGNATURES = {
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

/** AES-GCM under one key, on bytes in the kernel's memory. Every `at` is a place in that memory. */
export interface AesGcm {
  /** Encrypts in place, and puts the tag after it. */
  seal(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): void;
  /** Decrypts in place. Returns false, with nothing changed, unless the tag after it is right. */
  open(nonceAt: number, associatedAt: number, associatedBytes: number, at: number, length: number): boolean;
  close(): void;
}

class LastingContext implements AesGcm {
  readonly #bindings: Bindings;
  readonly #context: Owned;

  /** @throws if OpenSSL cannot be reached. */
  constructor(key: Buffer) {
    const { evp, destructor } =
      (this.#bindings =
      bindings ??=
        {
          evp: bindOpenSsl(SIGNATURES),
          destructor: openSslDestructor('EVP_CIPHER_CTX_free'),
          base: Number(loadKoffi().address(heap)),
        });
    this.#context = new Owned(evp.EVP_CIPHER_CTX_new, destructor);
    const cipher = key.length === 32 ? evp.EVP_aes_256_gcm() : evp.EVP_aes_128_gcm();
    if (evp.EVP_EncryptInit_ex(this.#context.pointer, cipher, 0, key, 0) === 1) return;
    evp.ERR_clear_error();
    this.close();
    throw new Error('OpenSSL refused a key for AES-GCM');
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
    return new LastingContext(key);
  } catch {
    return throughNodeCrypto(key);
  }
}
