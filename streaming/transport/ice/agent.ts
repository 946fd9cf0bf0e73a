import type * as Werift from 'werift';
import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Candidate, Component, Credentials } from '../../../src/model/media.js';
import { log } from '../../../src/util/log.js';
import { Class, createMessage, Method, type Message } from '../stun/message.js';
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
  check(port: IcePort, from: Address, request: Message): void {
    if (this.state === 'failed') return;
    const conflict =
      request.attributes[this.#connection.iceControlling ? 'controlling' : 'controlled'] !== undefined;
    // werift would remember each consent check for as long as the call lasts.
    if (!conflict && this.#pairOf(port, from)?.nominated) return port.confirm(request, from);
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

  /** werift stays with the first nominated pair, where both ends must use the best (RFC 5245 section 8.1.1.2). */
  #select(): void {
    const priority = ({ localCandidate: ours, remoteCandidate: theirs }: Werift.CandidatePair): bigint =>
      this.controlling
        ? pairPriority(ours.priority, theirs.priority)
        : pairPriority(theirs.priority, ours.priority);
    let best = this.#connection.nominated;
    if (!best) return;
    for (const pair of this.#connection.checkList)
      if (pair.nominated && priority(pair) > priority(best)) best = pair;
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
        `it has the highest priority of the pairs that ${this.controlling ? 'we' : 'the far end'} nominated`,
    );
  }

  /** A consent check is sent once, and its answer counts until the next is due (RFC 7675 section 5.1). */
  async #askConsent(): Promise<boolean> {
    if (!this.route) return false;
    const { generation, credentials, tieBreaker } = this.#options;
    const { port, local, remote } = this.route;
    const request = createMessage(Method.Binding, {
      username: `${credentials.username}:${generation.credentials.username}`,
      priority: local.priority,
      ...(this.controlling ? { controlling: tieBreaker, useCandidate: true } : { controlled: tieBreaker }),
    });
    const response = await port.client.request(request, remote, {
      key: Buffer.from(credentials.password),
      waitsMs: [4000],
    });
    return response?.class === Class.Success;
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
