import type { Bus } from '../../bus/index.js';
import {
  MAX_CANDIDATES,
  sameCandidates,
  sameCredentials,
  type CandidatePair,
} from '../../model/candidates.js';
import type { Candidate, Credentials } from '../../model/media.js';
import { BusError } from '../../spec/index.js';
import { Emitter } from '../../util/emitter.js';
import { Endpoint, type EndpointOptions } from './endpoint.js';

export const MAX_FORKS = 16;

interface Fork {
  endpoint?: Endpoint;
  /** We have restarted ICE, and this end has yet to give its new credentials. */
  restarting?: boolean;
  /** Candidates that came before the description. */
  early: Candidate[];
}

interface EndpointsEvents {
  changed: [added: readonly string[], removed: readonly string[]];
  state: [];
  selected: [pair: CandidatePair];
}

/** The far ends of a stream, by the names that the protocol gives its forks. */
export class Endpoints extends Emitter<EndpointsEvents> {
  readonly #bus: Bus;
  readonly #streamPath: string;
  readonly #forks = new Map<string, Fork>();
  #usualFork = '';
  #made = 0;

  constructor(bus: Bus, streamPath: string) {
    super();
    this.#bus = bus;
    this.#streamPath = streamPath;
  }

  get all(): Endpoint[] {
    const all: Endpoint[] = [];
    for (const { endpoint } of this.#forks.values()) if (endpoint) all.push(endpoint);
    return all;
  }

  /** We have new ICE credentials, and the far end has yet to give its own. */
  get restarting(): boolean {
    return this.#forks.get(this.#usualFork)?.restarting ?? false;
  }

  /** Whether `theirs` starts an ICE restart that we have not joined (RFC 8839 section 4.4.1.1.1). */
  isRestart(theirs: Credentials | undefined): boolean {
    const { endpoint, restarting } = this.#forks.get(this.#usualFork) ?? {};
    return Boolean(
      theirs && endpoint?.credentials && !sameCredentials(theirs, endpoint.credentials) && !restarting,
    );
  }

  /** Our own credentials have changed. */
  expectRestart(): void {
    for (const fork of this.#forks.values()) fork.restarting = fork.endpoint?.credentials !== undefined;
  }

  /** Takes in what a far end says of itself. */
  set(options: EndpointOptions, name = this.#usualFork): void {
    const fork = this.#fork(name);
    const { endpoint } = fork;
    const { credentials, candidates } = options;
    if (!credentials) {
      const moved = !endpoint || endpoint.credentials || !sameCandidates(candidates, endpoint.candidates);
      if (moved && candidates.length > 0) this.#replace(fork, options);
    } else if (!sameCredentials(credentials, endpoint?.credentials)) {
      // New credentials outside a restart are another far end altogether.
      if (fork.restarting) endpoint?.setCredentials(credentials);
      else this.#replace(fork, options);
      fork.restarting = false;
    }
    fork.endpoint?.addCandidates([...candidates, ...fork.early.splice(0)]);
  }

  addCandidates(candidates: readonly Candidate[], name = this.#usualFork): void {
    const fork = this.#fork(name);
    if (fork.endpoint) fork.endpoint.addCandidates(candidates);
    else fork.early = [...fork.early, ...candidates].slice(0, MAX_CANDIDATES);
  }

  select(pair: CandidatePair): void {
    this.#forks.get(this.#usualFork)?.endpoint?.select(pair);
  }

  keep(name: string): void {
    this.#usualFork = name;
    for (const [other, { endpoint }] of this.#forks) {
      if (other === name) continue;
      this.#forks.delete(other);
      endpoint?.close();
      if (endpoint) this.emit('changed', [], [endpoint.path]);
    }
    if (this.all.length > 0) this.emit('state');
  }

  /** Forgets every far end. */
  clear(): void {
    const paths = this.all.map(({ path }) => path);
    this.close();
    this.#forks.clear();
    if (paths.length > 0) this.emit('changed', [], paths);
  }

  close(): void {
    for (const endpoint of this.all) endpoint.close();
  }

  #fork(name: string): Fork {
    if (!this.#forks.has(name) && this.#forks.size >= MAX_FORKS)
      throw BusError.telepathy('NotAvailable', `a stream has at most ${MAX_FORKS} forks`);
    const fork = this.#forks.get(name) ?? { early: [] };
    this.#forks.set(name, fork);
    return fork;
  }

  /** An endpoint cannot lose a candidate, so a far end that has moved gets a new one. */
  #replace(fork: Fork, options: EndpointOptions): void {
    const old = fork.endpoint;
    old?.close();
    fork.restarting = false;
    fork.endpoint = new Endpoint(this.#bus, `${this.#streamPath}/Endpoint${++this.#made}`, options);
    fork.endpoint.on('state', () => this.emit('state'));
    fork.endpoint.on('selected', (pair) => this.emit('selected', pair));
    this.emit('changed', [fork.endpoint.path], old ? [old.path] : []);
  }
}
