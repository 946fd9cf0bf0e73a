import { randomBytes } from 'node:crypto';
import type { Candidate, Component, Credentials } from '../../../src/model/media.js';
import { COMPONENTS, type RaiseEvent } from '../path-emitter.js';
import type { EndpointState, RemoteEndpoint } from '../transport.js';
import { Agent, type Route } from './agent.js';
import { usableCandidates } from './candidates.js';
import type { Generation } from './generation.js';

/** One generation of ours against one set of the far end's credentials. */
interface Session {
  readonly generation: Generation;
  readonly credentials: Credentials;
  readonly agents: Map<Component, Agent>;
}

/** The one that carries media, and those of restarts that have not connected yet. */
const MAX_SESSIONS = 4;

/** One far end. A restart adds a session; the one before it carries media until the new one works. */
export class IceEndpoint {
  /** How many of our restarts it has not answered with new credentials. */
  unansweredRestarts = 0;
  /** When its media was last accepted. */
  heardMs = -Infinity;
  /** Whether it has ever carried media. */
  wasConnected = false;
  readonly routes: Record<Component, Route | undefined> = { 1: undefined, 2: undefined };
  readonly #id: string;
  readonly #report: RaiseEvent;
  readonly #changed: () => void;
  readonly #tieBreaker = randomBytes(8).readBigUInt64BE();
  readonly #states = new Map<Component, EndpointState>();
  /** The oldest first. */
  #sessions: Session[] = [];
  #remote: RemoteEndpoint = { candidates: [], controlling: false, iceLite: false };
  #candidates: readonly Candidate[] = [];
  #controlling = false;
  #muxed = true;

  /** `changed` is called when the routes have changed, before that is reported. */
  constructor(id: string, report: RaiseEvent, changed: () => void) {
    this.#id = id;
    this.#report = report;
    this.#changed = changed;
  }

  get credentials(): Credentials | undefined {
    return this.#remote.credentials;
  }

  get failed(): boolean {
    return this.#states.get(1) === 'failed';
  }

  get rtcpRoute(): Route | undefined {
    return this.routes[2] ?? (this.#muxed ? this.routes[1] : undefined);
  }

  /** Whether the newest session has yet to connect. */
  get searching(): boolean {
    return !this.#sessions.at(-1)?.agents.get(1)?.route;
  }

  /** Whether a session has this generation of ours, with any username of the far end's or with this one. */
  uses(generation: Generation, username?: string): boolean {
    return this.#sessions.some(
      (session) =>
        session.generation === generation && (!username || session.credentials.username === username),
    );
  }

  hasUsername(username: string): boolean {
    for (const { credentials } of this.#sessions) if (credentials.username === username) return true;
    return this.credentials?.username === username;
  }

  /** The agent for checks that come to a generation of ours under this username. */
  agentFor(generation: Generation, username: string, component: Component): Agent | undefined {
    const session = this.#sessions.findLast(
      (one) => one.generation === generation && one.credentials.username === username,
    );
    return session && this.#agent(session, component);
  }

  /** Notes what signalling says. {@link begin} or {@link update} acts on it. */
  describe(remote: RemoteEndpoint): void {
    // What a role conflict has settled stands until signalling says something new.
    const told = remote.controlling !== this.#remote.controlling || remote.iceLite !== this.#remote.iceLite;
    this.#remote = remote;
    this.#candidates = usableCandidates(remote.candidates);
    this.#muxed = remote.candidates.every(({ component }) => component === 1);
    if (!told) return;
    this.#controlling = remote.controlling || remote.iceLite;
    for (const agent of this.#sessions.at(-1)?.agents.values() ?? []) agent.setControlling(this.#controlling);
    if (this.#controlling !== remote.controlling) this.#report('controlling', this.#id, true);
  }

  /** Starts checks between a generation and the far end's present credentials, if it has any. */
  begin(generation: Generation): void {
    if (!this.credentials) return;
    this.#sessions.push({ generation, credentials: this.credentials, agents: new Map() });
    if (this.#sessions.length > MAX_SESSIONS) this.#end(this.#sessions.slice(1, 2));
    this.update();
  }

  /** Brings new candidates, of either side, into the newest session. */
  update(): void {
    const session = this.#sessions.at(-1);
    if (!session) return;
    for (const component of COMPONENTS)
      if (component === 1 || !this.#muxed) this.#feed(this.#agent(session, component), component);
  }

  /** Ends the sessions that a connected one has replaced. */
  prune(): void {
    const connected = this.#sessions.findLastIndex(({ agents }) => agents.get(1)?.route);
    this.#end(this.#sessions.slice(0, Math.max(connected, 0)));
  }

  close(): void {
    this.#end(this.#sessions);
  }

  #agent({ generation, credentials, agents }: Session, component: Component): Agent {
    const known = agents.get(component);
    if (known) return known;
    const agent: Agent = new Agent({
      generation,
      component,
      credentials,
      controlling: this.#controlling,
      iceLite: this.#remote.iceLite,
      tieBreaker: this.#tieBreaker,
      changed: () => this.#review(),
    });
    agents.set(component, agent);
    this.#feed(agent, component);
    return agent;
  }

  #feed(agent: Agent, component: Component): void {
    agent.update(
      this.#candidates.filter((candidate) => candidate.component === component),
      this.#remote.ringing ?? false,
    );
  }

  #end(sessions: readonly Session[]): void {
    for (const { agents } of sessions) for (const agent of agents.values()) agent.close();
    this.#sessions = this.#sessions.filter((session) => !sessions.includes(session));
    for (const component of COMPONENTS) if (this.#sessions.length > 0) this.#reviewComponent(component);
  }

  #review(): void {
    const controlling = this.#sessions.at(-1)?.agents.get(1)?.controlling ?? this.#controlling;
    if (controlling !== this.#controlling) {
      this.#controlling = controlling;
      this.#report('controlling', this.#id, controlling);
    }
    for (const component of COMPONENTS) this.#reviewComponent(component);
  }

  #reviewComponent(component: Component): void {
    const agents = this.#sessions.flatMap((session) => session.agents.get(component) ?? []);
    const route = agents.findLast((agent) => agent.route)?.route;
    const state = route ? 'connected' : agents.at(-1)?.state;
    const moved = route !== this.routes[component];
    const fresh = state !== undefined && state !== this.#states.get(component);
    this.routes[component] = route;
    if (fresh) this.#states.set(component, state);
    if (moved) this.#changed();
    if (moved && route) this.#report('selected', this.#id, { local: route.local, remote: route.remote });
    if (fresh) this.#report('state', this.#id, component, state);
  }
}
