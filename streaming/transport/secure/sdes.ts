import { randomBytes } from 'node:crypto';
import type { SrtpKeys } from './srtp/srtp-keys.js';
import { SrtpReceiver } from './srtp/srtp-receiver.js';
import { SrtpSender } from './srtp/srtp-sender.js';
import { SUITES, type Suite } from './srtp/suites.js';

/** The far end may go back to a key, as when a call forks, and must then find its replay windows. */
const MAX_REMOTE_KEYS = 8;

/**
 * RFC 4568 section 9: a tag, a suite, and one key with or without a lifetime and an MKI. Of the session parameters,
 * only a window hint and those marked optional are let through. One that weakens SRTP does not match.
 */
const CRYPTO =
  /^(\d{1,9})\s+(\w+)\s+inline:([A-Za-z0-9+/]+={0,2})(?:\|(?:2\^)?\d+)?(?:\|(\d{1,309}):(\d{1,3}))?(?:\s+(?:WSH=\d+|-\S+))*$/i;
const MAX_MKI_BYTES = 128;

/** The value of an `a=crypto` line. */
interface Crypto {
  readonly tag: string;
  readonly suite: Suite;
  readonly master: Buffer;
  /** Empty for none. */
  readonly mki: Buffer;
}

/** The suites that we offer. We take them before AES-256 too, as RFC 4568 section 5.1.2 lets an answerer do. */
const isUsual = ({ keyBytes }: Suite): boolean => keyBytes === 16;

function readMki(value: string, length: number): Buffer | undefined {
  const hex = BigInt(value)
    .toString(16)
    .padStart(2 * length, '0');
  return length <= MAX_MKI_BYTES && hex.length === 2 * length ? Buffer.from(hex, 'hex') : undefined;
}

/** Undefined for a line that cannot be used. */
function readCrypto(line: string): Crypto | undefined {
  const [, tag = '', name = '', key = '', mkiValue, mkiBytes] = CRYPTO.exec(line.trim()) ?? [];
  const suite = SUITES.find((known) => known.name === name.toUpperCase());
  const master = Buffer.from(key, 'base64');
  const mki = mkiValue ? readMki(mkiValue, Number(mkiBytes)) : Buffer.alloc(0);
  return suite?.masterBytes === master.length && mki ? { tag, suite, master, mki } : undefined;
}

/** Keys that travel in the signalling. Ours stay the same for the whole call, and so does what counts under them. */
export class Sdes {
  readonly #masters = new Map<Suite, Buffer>();
  readonly #senders = new Map<Suite, SrtpSender>();
  /** By suite and key, the one in use last. */
  readonly #receivers = new Map<string, SrtpReceiver>();
  #remote: Crypto | undefined;
  #keys: SrtpKeys | undefined;

  get keys(): SrtpKeys | undefined {
    return this.#keys;
  }

  /** One for each of our keys that has been agreed at some time. */
  get senders(): SrtpSender[] {
    return [...this.#senders.values()];
  }

  /** The agreed suite, if any, and the 128-bit ones: more lines would take an INVITE past one packet. */
  offer(): string[] {
    const agreed = this.#remote;
    const tags = ['1', '2', '3', '4'].filter((tag) => tag !== agreed?.tag);
    const others = SUITES.filter((suite) => isUsual(suite) && suite !== agreed?.suite);
    return [
      ...(agreed ? [this.#line(agreed.tag, agreed.suite)] : []),
      ...others.map((suite, index) => this.#line(String(tags[index]), suite)),
    ];
  }

  /** Takes up one of the far end's lines and returns ours for it, or undefined if none can be used. */
  agree(lines: readonly string[]): string | undefined {
    // Our own key, sent back to us, would make both directions share a keystream.
    const usable = lines
      .flatMap((line) => readCrypto(line) ?? [])
      .filter(({ master }) => !this.#isOurs(master));
    const remote =
      usable.find(({ suite }) => suite === this.#remote?.suite) ??
      usable.find(({ suite }) => isUsual(suite)) ??
      usable[0];
    if (!remote) return undefined;
    const { tag, suite } = remote;
    const sender = this.#senders.get(suite) ?? new SrtpSender(suite.cipher(this.#master(suite)));
    this.#senders.set(suite, sender);
    this.#keys = { suite, sender, receiver: this.#receiver(remote) };
    this.#remote = remote;
    return this.#line(tag, suite);
  }

  close(): void {
    for (const each of [...this.#senders.values(), ...this.#receivers.values()]) each.close();
    for (const master of this.#masters.values()) master.fill(0);
    this.#receivers.clear();
    this.#keys = undefined;
  }

  #receiver({ suite, master, mki }: Crypto): SrtpReceiver {
    const name = `${suite.name} ${master.toString('base64')}`;
    const receiver = this.#receivers.get(name) ?? new SrtpReceiver(suite.cipher(master));
    receiver.mki = mki;
    if (this.#keys && this.#keys.receiver !== receiver) receiver.succeed(this.#keys.receiver);
    this.#receivers.delete(name);
    this.#receivers.set(name, receiver);
    for (const [forgotten, old] of [...this.#receivers].slice(0, -MAX_REMOTE_KEYS)) {
      old.close();
      this.#receivers.delete(forgotten);
    }
    return receiver;
  }

  #isOurs(master: Buffer): boolean {
    return [...this.#masters.values()].some((ours) => ours.equals(master));
  }

  #master(suite: Suite): Buffer {
    const master = this.#masters.get(suite) ?? randomBytes(suite.masterBytes);
    this.#masters.set(suite, master);
    return master;
  }

  #line(tag: string, suite: Suite): string {
    return `${tag} ${suite.name} inline:${this.#master(suite).toString('base64')}`;
  }
}
