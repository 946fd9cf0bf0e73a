import { randomBytes } from 'node:crypto';
import type { SrtpKeys } from './srtp/srtp-keys.js';
import { SrtpReceiver } from './srtp/srtp-receiver.js';
import { SrtpSender } from './srtp/srtp-sender.js';
import { SUITES, type Suite } from './srtp/suites.js';

/**
 * RFC 4568 section 9: a tag, a suite, and one key with or without a lifetime. Of the session parameters, only a
 * window hint and those marked optional are let through. An MKI, or a parameter that weakens SRTP, does not match.
 */
const CRYPTO =
  /^(\d{1,9})\s+(\w+)\s+inline:([A-Za-z0-9+/]+={0,2})(?:\|(?:2\^)?\d+)?(?:\s+(?:WSH=\d+|-\S+))*$/i;

interface Crypto {
  readonly tag: string;
  readonly suite: Suite;
  readonly master: Buffer;
}

function readCrypto(line: string): Crypto[] {
  const [, tag = '', name = '', key = ''] = CRYPTO.exec(line.trim()) ?? [];
  const suite = SUITES.find((known) => known.name === name.toUpperCase());
  const master = Buffer.from(key, 'base64');
  return suite?.masterBytes === master.length ? [{ tag, suite, master }] : [];
}

/** Keys that travel in the signalling. Ours stay the same for the whole call, and so does what counts under them. */
export class Sdes {
  readonly #masters = new Map<Suite, Buffer>();
  readonly #senders = new Map<Suite, SrtpSender>();
  #remote: Crypto | undefined;
  #keys: SrtpKeys | undefined;

  get keys(): SrtpKeys | undefined {
    return this.#keys;
  }

  /** Every suite; but once one is agreed, only that. */
  offer(): string[] {
    if (this.#remote) return [this.#line(this.#remote.tag, this.#remote.suite)];
    return SUITES.map((suite, index) => this.#line(String(index + 1), suite));
  }

  /** Takes up one of the far end's lines and returns ours for it, or undefined if none can be used. */
  agree(lines: readonly string[]): string | undefined {
    // Our own key, sent back to us, would make both directions share a keystream.
    const usable = lines.flatMap(readCrypto).filter(({ master }) => !this.#isOurs(master));
    const remote = usable.find(({ suite }) => suite === this.#remote?.suite) ?? usable[0];
    if (!remote) return undefined;
    const { tag, suite, master } = remote;
    if (suite !== this.#remote?.suite || !master.equals(this.#remote.master)) {
      const sender = this.#senders.get(suite) ?? new SrtpSender(suite.cipher(this.#master(suite)));
      this.#senders.set(suite, sender);
      const receiver = new SrtpReceiver(suite.cipher(master), this.#keys?.receiver);
      this.#keys?.receiver.close();
      this.#keys = { suite, sender, receiver };
    }
    this.#remote = remote;
    return this.#line(tag, suite);
  }

  close(): void {
    for (const sender of this.#senders.values()) sender.close();
    for (const master of this.#masters.values()) master.fill(0);
    this.#keys?.receiver.close();
    this.#keys = undefined;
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
