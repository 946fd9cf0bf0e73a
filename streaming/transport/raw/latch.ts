import type { Address } from '../../../src/model/media.js';

export interface LatchRules {
  /** How many good packets an address that was not signalled must send before replies go there. */
  readonly probationPackets: number;
  /** How long the source must be silent before another is heard, when a move is to be expected. */
  readonly likelyMoveMs: number;
  /** The same, for another host with no renegotiation to explain it. */
  readonly unlikelyMoveMs: number;
}

export const RTP_RULES: LatchRules = { probationPackets: 3, likelyMoveMs: 300, unlikelyMoveMs: 2000 };

/** Reports come up to 7.5 s apart (RFC 3550 section 6.3.1). */
export const RTCP_RULES: LatchRules = { probationPackets: 1, likelyMoveMs: 8000, unlikelyMoveMs: 8000 };

/** How long a renegotiation explains a move. */
const RENEGOTIATION_MS = 5000;

const isAt = (address: Address | undefined, host: string, port: number): boolean =>
  address?.port === port && address.host === host;

/**
 * Decides whom one port listens to and where it replies (RFC 7362). It hears one source at a time. A live source
 * yields only to a better one: a signalled address beats the latched one, which beats one on probation.
 */
export class Latch {
  readonly #rules: LatchRules;
  #signalled: readonly Address[] = [];
  #latched: Address | undefined;
  #source: Address | undefined;
  #packets = 0;
  #heardMs = -Infinity;
  #renegotiatedMs = -Infinity;

  constructor(rules: LatchRules) {
    this.#rules = rules;
  }

  /** Where the far end has proved to be. Undefined until it has. */
  get latched(): Address | undefined {
    return this.#latched;
  }

  /** Sets the far end's addresses, one for each fork. A change drops what was learned, but for one of these. */
  signal(addresses: readonly Address[]): void {
    const changed =
      addresses.length !== this.#signalled.length ||
      addresses.some(({ host, port }) => !this.#isSignalled(host, port));
    this.#signalled = addresses;
    if (!changed || (this.#latched && this.#isSignalled(this.#latched.host, this.#latched.port))) return;
    this.#latched = undefined;
    this.#source = undefined;
  }

  /** Replies stay where they go until a new source has passed its probation. */
  renegotiated(nowMs: number): void {
    this.#renegotiatedMs = nowMs;
  }

  /** Whether a packet from there should be looked at. Changes nothing. */
  admits(host: string, port: number, nowMs: number): boolean {
    const source = this.#source;
    if (!source || isAt(source, host, port)) return true;
    if (this.#rank(host, port) > this.#rank(source.host, source.port)) return true;
    const likely =
      host === source.host ||
      this.#packets < this.#rules.probationPackets ||
      this.#isSignalled(host, port) ||
      nowMs - this.#renegotiatedMs < RENEGOTIATION_MS;
    return nowMs - this.#heardMs >= (likely ? this.#rules.likelyMoveMs : this.#rules.unlikelyMoveMs);
  }

  /** Counts an admitted packet that proved good. Returns whether the latch has moved. */
  heard(host: string, port: number, nowMs: number): boolean {
    if (!this.#source || !isAt(this.#source, host, port)) {
      this.#source = { host, port };
      this.#packets = 0;
    }
    this.#heardMs = nowMs;
    this.#packets++;
    if (isAt(this.#latched, host, port)) return false;
    if (this.#packets < this.#rules.probationPackets && !this.#isSignalled(host, port)) return false;
    this.#latched = this.#source;
    return true;
  }

  #rank(host: string, port: number): number {
    return this.#isSignalled(host, port) ? 2 : Number(isAt(this.#latched, host, port));
  }

  #isSignalled(host: string, port: number): boolean {
    for (const address of this.#signalled) if (isAt(address, host, port)) return true;
    return false;
  }
}
