import type { Fragment, Message } from './records.js';

const MAX_MESSAGE_BYTES = 16_384;
/** The longest flight has five messages. */
const MAX_AHEAD = 8;

interface Assembly extends Message {
  /** 1 for each byte of the body that has come. */
  readonly filled: Uint8Array;
}

/** Puts the far end's handshake messages together and in order, whatever was lost, repeated or overtaken. */
export class Inbox {
  readonly #assemblies = new Map<number, Assembly>();
  #next = 0;

  /** Returns whether the fragment could belong to this handshake. */
  add({ type, length, sequence, offset, body }: Fragment): boolean {
    if (sequence < this.#next) return true;
    if (sequence >= this.#next + MAX_AHEAD || length > MAX_MESSAGE_BYTES || offset + body.length > length)
      return false;
    let assembly = this.#assemblies.get(sequence);
    if (assembly?.type !== type || assembly.body.length !== length) {
      assembly = { type, sequence, body: Buffer.alloc(length), filled: new Uint8Array(length) };
      this.#assemblies.set(sequence, assembly);
    }
    assembly.body.set(body, offset);
    assembly.filled.fill(1, offset, offset + body.length);
    return true;
  }

  /** Whether this is the end of the last message taken, come again: our reply to it was lost. */
  isRepeat({ sequence, offset, body, length }: Fragment): boolean {
    return sequence === this.#next - 1 && offset + body.length === length;
  }

  /** The next message, once it is whole and of a type that is expected. */
  take(expected: readonly number[]): Message | undefined {
    const assembly = this.#assemblies.get(this.#next);
    if (!assembly || assembly.filled.includes(0) || !expected.includes(assembly.type)) return undefined;
    this.#assemblies.delete(this.#next++);
    return assembly;
  }
}
