import { isUnspecified } from '../../../src/model/candidates.js';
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

/** How long the packets of a party that was left may still be on their way. */
const TAIL_MS = 400;
const MAX_FORMER_ADDRESSES = 8;

/** RFC 1918, 3927, 4193 and 6598. */
const PRIVATE_HOST =
  /^(10\.|192\.168\.|169\.254\.|172\.(1[6-9]|2\d|3[01])\.|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|f[cd][\da-f]{2}:)/;

/** Where the far end was, before its description named another place. */
interface FormerAddress extends Address {
  readonly leftMs: number;
  /** Whether the new place may be this one after all, as it looks from behind a NAT. */
  readonly mayReturn: boolean;
}

const isAt = (address: Address | undefined, host: string, port: number): boolean =>
  address?.port === port && address.host === host;

/**
 * Decides whom one port listens to and where it replies (RFC 7362). It hears one source at a time. A live source
 * yields only to a better one: a signalled address beats the latched one, which beats one on probation, which beats
 * one that the far end has just left.
 */
export class Latch {
  readonly #rules: LatchRules;
  #signalled: readonly Address[] = [];
  #latched: Address | undefined;
  #source: Address | undefined;
  #former: readonly FormerAddress[] = [];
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

  /**
   * Sets the far end's addresses, one for each fork. A change drops what was learned, but for one of these.
   * A hold that names no address changes nothing.
   */
  signal(all: readonly Address[], nowMs: number): void {
    const addresses = all.filter(({ host, port }) => port !== 0 && !isUnspecified(host));
    if (addresses.length === 0) return;
    const changed =
      addresses.length !== this.#signalled.length ||
      addresses.some(({ host, port }) => !this.#isSignalled(host, port));
    if (changed) this.#leave(addresses, nowMs);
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
    if (this.#rank(host, port, nowMs) > this.#rank(source.host, source.port, nowMs)) return true;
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
    const former = this.#formerAt(host, port);
    if (former && (!former.mayReturn || nowMs - former.leftMs < TAIL_MS)) return false;
    this.#latched = this.#source;
    return true;
  }

  /** The source, once a further packet from it would change nothing but the time at which it was heard. */
  get settled(): Address | undefined {
    const source = this.#source;
    const isSettled = source && isAt(this.#latched, source.host, source.port);
    return isSettled && this.#packets >= this.#rules.probationPackets ? source : undefined;
  }

  /** Takes that time, for packets that were not counted. */
  heardAt(atMs: number): void {
    this.#heardMs = Math.max(this.#heardMs, atMs);
  }

  /** Latches with no probation, to an address that a handshake has authenticated. */
  proved(address: Address, nowMs: number): void {
    this.#latched = this.#source = address;
    this.#packets = this.#rules.probationPackets;
    this.#heardMs = nowMs;
  }

  /** Whether this is where the far end says it is, or has proved to be. */
  knows(host: string, port: number): boolean {
    return this.#isSignalled(host, port) || isAt(this.#latched, host, port);
  }

  /** Remembers the addresses that `next` gives up, and the source that stood in for them. */
  #leave(next: readonly Address[], nowMs: number): void {
    const isNext = ({ host, port }: Address): boolean => next.some((address) => isAt(address, host, port));
    const hidden = next.some(({ host }) => PRIVATE_HOST.test(host));
    const left = this.#signalled
      .filter((address) => !isNext(address))
      .map(({ host, port }) => ({
        host,
        port,
        leftMs: nowMs,
        mayReturn: hidden && !PRIVATE_HOST.test(host),
      }));
    const learned = this.#latched;
    if (left.length > 0 && learned && !this.#isSignalled(learned.host, learned.port)) {
      const sameHost = next.some(({ host }) =>
        [learned, ...this.#signalled].some((old) => old.host === host),
      );
      left.push({ ...learned, leftMs: nowMs, mayReturn: hidden || sameHost });
    }
    // A far end that comes back to an address may come back through the same NAT.
    const returns = next.some(({ host, port }) => this.#formerAt(host, port));
    this.#former = [...left, ...(returns ? [] : this.#former)]
      .filter((address) => !isNext(address))
      .slice(0, MAX_FORMER_ADDRESSES);
  }

  #formerAt(host: string, port: number): FormerAddress | undefined {
    for (const address of this.#former) if (isAt(address, host, port)) return address;
    return undefined;
  }

  #rank(host: string, port: number, nowMs: number): number {
    if (this.#isSignalled(host, port)) return 2;
    if (isAt(this.#latched, host, port)) return 1;
    return nowMs - (this.#formerAt(host, port)?.leftMs ?? -Infinity) < RENEGOTIATION_MS ? -1 : 0;
  }

  #isSignalled(host: string, port: number): boolean {
    for (const address of this.#signalled) if (isAt(address, host, port)) return true;
    return false;
  }
}
