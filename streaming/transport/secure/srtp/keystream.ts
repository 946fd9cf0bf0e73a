import { createCipheriv, type Cipher } from 'node:crypto';
import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import type { SessionKeys } from './session-keys.js';

/** Each packet's share is rounded up to this, which also leaves room for the next packets to be longer. */
const STRIDE_STEP = 64;

/**
 * AES counter mode for one session key. A call into node:crypto costs far more than the AES of one packet, so
 * each call encrypts the counters of as many of a source's coming packets as fit.
 */
export class Keystream {
  readonly #aes: Cipher;
  readonly #salt: Block;
  readonly #stream: Block;
  #ssrc = 0;
  #firstIndex = 0;
  #strideBytes = 0;

  /** `capacityBytes` is a multiple of 64, and at least the longest payload. */
  constructor({ encryption, salt }: SessionKeys, capacityBytes: number) {
    this.#aes = createCipheriv('aes-128-ecb', encryption, null);
    this.#salt = new Block(salt.length);
    this.#salt.bytes.set(salt);
    this.#stream = new Block(capacityBytes);
  }

  /** Encrypts, or decrypts, the payload of one packet. */
  apply(payload: number, length: number, ssrc: number, index: number): void {
    if (length === 0) return;
    let offset = (index - this.#firstIndex) * this.#strideBytes;
    const ready = offset >= 0 && offset + this.#strideBytes <= this.#stream.bytes.length;
    if (!ready || ssrc !== this.#ssrc || length > this.#strideBytes) {
      this.#refill(length, ssrc, index);
      offset = 0;
    }
    kernel.srtpXor(payload, this.#stream.pointer + offset, length);
  }

  close(): void {
    this.#salt.free();
    this.#stream.free();
  }

  #refill(length: number, ssrc: number, index: number): void {
    const { pointer, bytes } = this.#stream;
    this.#ssrc = ssrc;
    this.#firstIndex = index;
    this.#strideBytes = Math.ceil(length / STRIDE_STEP) * STRIDE_STEP;
    kernel.srtpCounters(pointer, bytes.length, this.#strideBytes, this.#salt.pointer, ssrc, index);
    bytes.set(this.#aes.update(bytes));
  }
}
