import { MAX_MESSAGE_BYTES } from '../limits.js';
import { contentLength, endOfHead, splitMessage } from './parse.js';
import { Malformed } from './syntax.js';

// Keep-alives (RFC 5626 section 4.4.1).
export const PING = Buffer.from('\r\n\r\n');
export const PONG = Buffer.from('\r\n');

/** Cuts the bytes of a TCP or TLS connection into messages (RFC 3261 section 18.3). */
export class Framer {
  #pending: Buffer = Buffer.alloc(0);
  /** How much of `#pending` is known not to hold the end of the headers. */
  #searched = 0;
  #messageBytes?: number;
  #blankLines = 0;

  /**
   * Yields each message that `chunk` completes, and `ping` for a keep-alive.
   * Throws {@link Malformed} when the next message cannot be found: the connection is then of no more use.
   */
  *push(chunk: Buffer): Generator<Buffer | 'ping'> {
    this.#pending = Buffer.concat([this.#pending, chunk]);
    for (;;) {
      while (this.#pending[0] === 0x0d || this.#pending[0] === 0x0a) {
        if (this.#take(1)[0] === 0x0a && ++this.#blankLines % 2 === 0) yield 'ping';
      }
      this.#messageBytes ??= this.#measure();
      if ((this.#messageBytes ?? this.#pending.length) > MAX_MESSAGE_BYTES)
        throw new Malformed(`a message is larger than ${MAX_MESSAGE_BYTES} bytes`);
      if (this.#messageBytes === undefined || this.#pending.length < this.#messageBytes) return;
      this.#blankLines = 0;
      yield this.#take(this.#messageBytes);
    }
  }

  /** Takes the next blank line as the answer to our own keep-alive, and not as half of the peer's. */
  expectPong(): void {
    this.#blankLines = 0;
  }

  #measure(): number | undefined {
    const end = endOfHead(this.#pending, this.#searched);
    this.#searched = Math.max(this.#pending.length - 2, 0);
    if (end < 0) return undefined;
    return end + (contentLength(splitMessage(this.#pending.subarray(0, end)).headers) ?? 0);
  }

  #take(length: number): Buffer {
    const taken = this.#pending.subarray(0, length);
    this.#pending = this.#pending.subarray(length);
    this.#searched = 0;
    this.#messageBytes = undefined;
    return taken;
  }
}
