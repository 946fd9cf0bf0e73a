import type { Bus, ExportedObject, Service } from '../../bus/index.js';
import { MAX_CANDIDATES, sameCandidate, type CandidatePair } from '../../model/candidates.js';
import type { Candidate, Credentials } from '../../model/media.js';
import {
  BusError,
  candidateFromWire,
  candidateToWire,
  StreamEndpointState,
  StreamTransportType,
  tp,
  type WireCandidate,
} from '../../spec/index.js';
import { Emitter } from '../../util/emitter.js';

const { Connecting, ProvisionallyConnected, FullyConnected, ExhaustedCandidates, Failed } =
  StreamEndpointState;
const RTP = 1;
/** How long more candidates may take to come, once all the known ones have failed. */
const EXHAUSTED_TIMEOUT_MS = 10_000;

export interface EndpointOptions {
  readonly candidates: readonly Candidate[];
  /** Unset: plain UDP. */
  readonly credentials: Credentials | undefined;
  readonly iceLite: boolean;
  readonly controlling: boolean;
}

interface EndpointEvents {
  state: [];
  selected: [pair: CandidatePair];
}

function invalid(message: string): BusError {
  return BusError.telepathy('InvalidArgument', message);
}

/** One far end of a stream. */
export class Endpoint extends Emitter<EndpointEvents> {
  readonly #object: ExportedObject;
  readonly #service: Service<typeof tp.Endpoint>;
  readonly #states = new Map<number, number>();
  readonly #selected = new Map<number, readonly [WireCandidate, WireCandidate]>();
  #candidates: Candidate[];
  #credentials: Credentials | undefined;
  #controlling: boolean;
  #everConnected = false;
  #giveUp: NodeJS.Timeout | undefined;

  constructor(bus: Bus, path: string, { candidates, credentials, iceLite, controlling }: EndpointOptions) {
    super();
    this.#candidates = candidates.slice(0, MAX_CANDIDATES);
    this.#credentials = credentials;
    this.#controlling = controlling;
    this.#object = bus.export(path);
    this.#service = this.#object.implement(tp.Endpoint, {
      methods: {
        SetSelectedCandidatePair: (local, remote) => {
          const pair = this.#readPair(local, remote, 'controlling');
          this.select(pair);
          this.emit('selected', pair);
        },
        AcceptSelectedCandidatePair: (local, remote) =>
          this.#setState(this.#readPair(local, remote, 'controlled').local.component, FullyConnected),
        RejectSelectedCandidatePair: (local, remote) =>
          void this.#selected.delete(this.#readPair(local, remote, 'controlled').local.component),
        SetEndpointState: (component, state) => {
          if (component !== 1 && component !== 2) throw invalid(`there is no component ${component}`);
          if (state > Failed) throw invalid(`there is no endpoint state ${state}`);
          this.#setState(component, state);
        },
        SetControlling: (now) => {
          if (now !== this.#controlling) this.#service.emit('ControllingChanged', now);
          this.#controlling = now;
        },
      },
      properties: {
        RemoteCredentials: () => [this.#credentials?.username ?? '', this.#credentials?.password ?? ''],
        RemoteCandidates: () => this.#candidates.map(candidateToWire),
        SelectedCandidatePairs: () => [...this.#selected.values()],
        EndpointState: () => this.#states,
        Transport: () => (credentials ? StreamTransportType.ICE : StreamTransportType.RawUDP),
        Controlling: () => this.#controlling,
        IsICELite: () => iceLite,
      },
    });
  }

  get path(): string {
    return this.#object.path;
  }

  get candidates(): readonly Candidate[] {
    return this.#candidates;
  }

  get credentials(): Credentials | undefined {
    return this.#credentials;
  }

  /** Plain UDP has no checks, and Farstream reports no state for it. */
  get connected(): boolean {
    const state = this.#states.get(RTP) ?? Connecting;
    if (state === Connecting) return !this.#credentials;
    return state === ProvisionallyConnected || state === FullyConnected;
  }

  get everConnected(): boolean {
    return this.#everConnected;
  }

  get failed(): boolean {
    return this.#states.get(RTP) === Failed;
  }

  /** An ICE restart: the candidates start afresh. */
  setCredentials(credentials: Credentials): void {
    this.#credentials = credentials;
    this.#candidates = [];
    this.#service.emit('RemoteCredentialsSet', credentials.username, credentials.password);
  }

  addCandidates(candidates: readonly Candidate[]): void {
    const added = candidates
      .filter((candidate) => !this.#candidates.some((known) => sameCandidate(known, candidate)))
      .slice(0, MAX_CANDIDATES - this.#candidates.length);
    if (added.length === 0) return;
    this.#candidates.push(...added);
    this.#giveUp?.refresh();
    this.#service.emit('RemoteCandidatesAdded', added.map(candidateToWire));
  }

  select({ local, remote }: CandidatePair): void {
    const pair = [candidateToWire(local), candidateToWire(remote)] as const;
    this.#selected.set(local.component, pair);
    this.#service.emit('CandidatePairSelected', ...pair);
  }

  close(): void {
    clearTimeout(this.#giveUp);
    this.#object.close();
  }

  #readPair(
    wireLocal: WireCandidate,
    wireRemote: WireCandidate,
    role: 'controlling' | 'controlled',
  ): CandidatePair {
    if (this.#controlling !== (role === 'controlling')) throw invalid(`only the ${role} side may do this`);
    const local = candidateFromWire(wireLocal);
    const remote = candidateFromWire(wireRemote);
    if (!local || !remote || local.component !== remote.component)
      throw invalid('a pair is two usable candidates of one component');
    return { local, remote };
  }

  #setState(component: number, state: number): void {
    if (this.#states.get(component) === state) return;
    this.#states.set(component, state);
    this.#service.emit('EndpointStateChanged', component, state);
    if (component !== RTP) return;
    this.#everConnected ||= this.connected;
    clearTimeout(this.#giveUp);
    this.#giveUp =
      state === ExhaustedCandidates
        ? setTimeout(() => this.#setState(RTP, Failed), EXHAUSTED_TIMEOUT_MS)
        : undefined;
    this.emit('state');
  }
}
