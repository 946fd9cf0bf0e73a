import type * as Werift from 'werift';
import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component, Credentials } from '../../../src/model/media.js';
import { log } from '../../../src/util/log.js';
import { Class, createMessage, Method, type StunMessage } from '../stun/message.js';
import type { EndpointState } from '../transport.js';
import { formatAddress, sameAddress } from '../udp/address.js';
import { localCandidate, pairPriority } from './candidates.js';
import { Consent } from './consent.js';
import type { Generation } from './generation.js';
import type { IcePort, KnownSender } from './ice-port.js';
import { addLink, CandidatePairState, CheckLink, createConnection, toWerift } from './werift-adapter.js';

/** RFC 8445 section 6.1.2.5. */
const MAX_PAIRS = 100;
const TICK_MS = 2000;
/** Both are counted from the last new pair, or from when the call stopped ringing. */
const EXHAUSTED_MS = 8000;
const GIVE_UP_MS = 30_000;
/** A consent check is sent once, and its answer counts until the next is due (RFC 7675 section 5.1). */
const CONSENT_WAITS_MS = [4000];
/** The wait after each transmission of a check that asks whether a pair still works, and how often that is asked. */
const PROBE_WAITS_MS = [100, 200, 400];
const PROBE_EVERY_MS = 2000;

/** A pair that has consent to carry media. */
export interface Route extends CandidatePair {
  readonly port: IcePort;
}

export interface AgentOptions {
  readonly generation: Generation;
  readonly component: Component;
  readonly credentials: Credentials;
  readonly controlling: boolean;
  readonly iceLite: boolean;
  readonly tieBreaker: bigint;
  /** The state, the route or the role may have changed. */
  readonly changed: () => void;
}

/** The checks for one component of one far end. werift pairs, checks and nominates; the rest is done here. */
export class Agent {
  state: EndpointState = 'connecting';
  route: Route | undefined;
  /** The role as it was last reviewed. */
  controlling: boolean;
  readonly #options: AgentOptions;
  readonly #connection: Werift.Connection;
  readonly #links = new Map<IcePort, CheckLink>();
  /** The address from which the far end sees us, on each pair. */
  readonly #seenAs = new WeakMap<Werift.CandidatePair, Address>();
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  #signalled: readonly Candidate[] = [];
  #ringing = false;
  #newsMs = performance.now();
  #review: NodeJS.Immediate | undefined;
  #consent: Consent | undefined;
  /** The pair that took over when the chosen one fell silent. */
  #standIn: Werift.CandidatePair | undefined;
  #probedMs = -Infinity;

  constructor(options: AgentOptions) {
    const { generation, credentials, controlling, iceLite, tieBreaker } = options;
    this.#options = options;
    this.controlling = controlling;
    const connection = createConnection({
      ours: generation.credentials,
      theirs: credentials,
      controlling,
      iceLite,
      tieBreaker,
      maxPairs: MAX_PAIRS,
    });
    this.#connection = connection;
    // Started after the first update, to check at once. It may never settle: the outcome is read from the check list.
    queueMicrotask(() => void connection.connect().catch(() => {}));
  }

  /** Takes up the ports and the candidates that are new. */
  update(candidates: readonly Candidate[], ringing: boolean): void {
    if (this.state === 'failed') return;
    const connection = this.#connection;
    const pairs = connection.checkList.length;
    const ports = this.#options.generation.ports.filter(
      ({ candidate }) => candidate.component === this.#options.component,
    );
    const added = ports.filter((port) => !this.#links.has(port));
    for (const port of added) this.#link(port);
    this.#signalled = candidates;
    for (const candidate of this.route ? [] : candidates) {
      if (connection.checkList.length >= MAX_PAIRS || connection.remoteCandidates.length >= MAX_PAIRS) break;
      if (!connection.remoteCandidates.some((known) => sameAddress(known, candidate)))
        void connection.addRemoteCandidate(toWerift(candidate));
    }
    if (connection.checkList.length > pairs || this.#ringing) this.#newsMs = performance.now();
    this.#ringing = ringing;
    for (const port of added) for (const peer of port.peers) this.#replayEarlyCheck(port, peer);
    this.#reviewSoon();
  }

  /** Takes an authenticated check from this far end. */
  check(port: IcePort, from: Address, request: StunMessage): void {
    if (this.state === 'failed') return;
    const conflict =
      request.attributes[this.#connection.iceControlling ? 'controlling' : 'controlled'] !== undefined;
    const pair = this.#pairOf(port, from);
    if (pair !== this.#connection.nominated) void this.#checkPath();
    // werift would remember each consent check for as long as the call lasts.
    if (!conflict && pair?.nominated) return port.confirm(request, from);
    this.#links.get(port)?.receive(request, from);
    port.client.hurry(from);
    this.#reviewSoon();
  }

  /** werift keeps the role of a pair that is nominated already. */
  setControlling(controlling: boolean): void {
    this.#connection.iceControlling = controlling;
    this.#reviewSoon();
  }

  close(): void {
    this.state = 'failed';
    this.route = undefined;
    clearInterval(this.#timer);
    clearImmediate(this.#review);
    this.#consent?.close();
    void this.#connection.close();
  }

  #link(port: IcePort): void {
    const answered = (by: Address, seenAs: Address | undefined): void => {
      const pair = this.#pairOf(port, by);
      if (pair && seenAs) this.#seenAs.set(pair, seenAs);
      port.admit(by, this.#options.credentials.username);
    };
    const link = new CheckLink(port, answered, () => this.#reviewSoon());
    this.#links.set(port, link);
    addLink(this.#connection, link);
  }

  /** RFC 8445 section 7.3: such a check was answered when it came, and the rest is done now. */
  #replayEarlyCheck(port: IcePort, peer: KnownSender): void {
    const { earlyCheck, username } = peer;
    if (!earlyCheck || username !== this.#options.credentials.username) return;
    peer.earlyCheck = undefined;
    this.check(port, peer, earlyCheck);
  }

  #pairOf(port: IcePort, remote: Address): Werift.CandidatePair | undefined {
    const link = this.#links.get(port);
    return this.#connection.checkList.find(
      (pair) => pair.protocol === link && sameAddress(pair.remoteCandidate, remote),
    );
  }

  /** werift tells of few of its changes, and makes them some promises after their cause. */
  #reviewSoon(): void {
    if (this.state === 'failed') return;
    this.#review ??= setImmediate(() => {
      this.#review = undefined;
      this.#reviewRole();
      this.#select();
      if (this.route && !this.#consent) {
        clearInterval(this.#timer);
        this.#consent = new Consent(
          () => this.#askConsent(),
          () => this.#fail('the far end has stopped answering consent checks'),
        );
      }
      const stalled = !this.#ringing && performance.now() - this.#newsMs >= EXHAUSTED_MS;
      this.state = this.route ? 'connected' : stalled ? 'exhausted' : 'connecting';
      this.#options.changed();
    });
  }

  /** A pair that succeeded while we were controlled has yet to be nominated. */
  #reviewRole(): void {
    const { iceControlling, nominated, checkList } = this.#connection;
    if (iceControlling && !this.controlling && !nominated)
      for (const pair of checkList)
        if (pair.state === CandidatePairState.SUCCEEDED) pair.updateState(CandidatePairState.WAITING);
    this.controlling = iceControlling;
  }

  #bestOf(pairs: readonly Werift.CandidatePair[]): Werift.CandidatePair | undefined {
    const priority = ({ localCandidate: ours, remoteCandidate: theirs }: Werift.CandidatePair): bigint =>
      this.controlling
        ? pairPriority(ours.priority, theirs.priority)
        : pairPriority(theirs.priority, ours.priority);
    return pairs.toSorted((a, b) => Number(priority(b) - priority(a)))[0];
  }

  /** werift stays with the first nominated pair, where both ends must use the best (RFC 5245 section 8.1.1.2). */
  #select(): void {
    const { nominated, checkList } = this.#connection;
    if (!nominated) return;
    const best = this.#standIn ?? this.#bestOf(checkList.filter((pair) => pair.nominated)) ?? nominated;
    this.#connection.nominated = best;
    const { port } = best.protocol as CheckLink;
    const { remoteCandidate } = best;
    const seenAs = this.#seenAs.get(best) ?? port.candidate;
    if (this.route?.port === port && sameAddress(this.route.remote, remoteCandidate)) return;
    const { component, generation } = this.#options;
    const local = generation.candidates.find((candidate) => sameAddress(candidate, seenAs));
    const remote = this.#signalled.find((candidate) => sameAddress(candidate, remoteCandidate));
    this.route = {
      port,
      local: local ?? localCandidate('prflx', 0, component, seenAs, port.candidate),
      remote: remote ?? {
        ...localCandidate('prflx', 0, component, remoteCandidate),
        priority: remoteCandidate.priority,
      },
    };
    const { local: from, remote: to } = this.route;
    log.ice.debug(
      `chose ${formatAddress(from)} (${from.type}) -> ${formatAddress(to)} (${to.type}) for component ${component}: ` +
        `it has the highest priority of the pairs that ${this.#standIn ? 'still answer' : `${this.controlling ? 'we' : 'the far end'} nominated`}`,
    );
  }

  async #askConsent(): Promise<boolean> {
    const { nominated } = this.#connection;
    if (!this.route || !nominated) return false;
    return (await this.#answers(nominated, CONSENT_WAITS_MS)) || this.#checkPath();
  }

  /**
   * Either end may have lost a network. If the pair in use is silent, the best that answers takes its place.
   * Resolves with whether any pair works.
   */
  async #checkPath(): Promise<boolean> {
    const { nominated, checkList } = this.#connection;
    if (!this.route || !nominated || performance.now() - this.#probedMs < PROBE_EVERY_MS) return false;
    this.#probedMs = performance.now();
    if (await this.#answers(nominated, PROBE_WAITS_MS)) return true;
    const others = checkList.filter((pair) => pair !== nominated);
    const answered = await Promise.all(others.map((pair) => this.#answers(pair, PROBE_WAITS_MS)));
    const working = others.filter((_, index) => answered[index]);
    const best = this.#bestOf(working.filter((pair) => pair.nominated)) ?? this.#bestOf(working);
    if (!best || !this.route || this.#connection.nominated !== nominated) return false;
    this.#connection.nominated = this.#standIn = best;
    this.#reviewSoon();
    // This one nominates it, if that is our part.
    return this.#answers(best, PROBE_WAITS_MS);
  }

  async #answers(pair: Werift.CandidatePair, waitsMs: readonly number[]): Promise<boolean> {
    if (!this.route) return false;
    const { generation, credentials, tieBreaker } = this.#options;
    const { port } = pair.protocol as CheckLink;
    const useCandidate = pair === this.#connection.nominated;
    const request = createMessage(Method.Binding, {
      username: `${credentials.username}:${generation.credentials.username}`,
      priority: port.candidate.priority,
      ...(this.controlling
        ? { controlling: tieBreaker, ...(useCandidate && { useCandidate }) }
        : { controlled: tieBreaker }),
    });
    const to = { host: pair.remoteCandidate.host, port: pair.remoteCandidate.port };
    const response = await port.client.request(request, to, {
      key: Buffer.from(credentials.password),
      waitsMs,
    });
    if (response?.class !== Class.Success) return false;
    port.admit(to, credentials.username);
    return true;
  }

  /** Failed pairs are checked again: the far end may open its NAT only when the call is answered. */
  #tick(): void {
    if (!this.#ringing && performance.now() - this.#newsMs >= GIVE_UP_MS)
      return this.#fail(this.#whyNoPair());
    for (const pair of this.#connection.checkList)
      if (pair.state === CandidatePairState.FAILED) pair.updateState(CandidatePairState.WAITING);
    this.#reviewSoon();
  }

  #whyNoPair(): string {
    const { checkList } = this.#connection;
    if (checkList.length === 0) return 'the far end has no candidate that pairs with one of ours';
    const answered = checkList.filter(({ state }) => state === CandidatePairState.SUCCEEDED).length;
    return `${answered} of ${checkList.length} pairs answered, and none was nominated within ${GIVE_UP_MS / 1000} s`;
  }

  #fail(reason: string): void {
    log.ice.debug(`gave up on component ${this.#options.component}: ${reason}`);
    this.close();
    this.#options.changed();
  }
}
