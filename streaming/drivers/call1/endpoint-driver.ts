import type { Peer, Proxy } from '../../../src/bus/index.js';
import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Candidate, Component, Credentials } from '../../../src/model/media.js';
import {
  candidateFromWire,
  candidateToWire,
  StreamEndpointState,
  StreamTransportType,
  tp,
  valueOf,
  type WireCandidate,
} from '../../../src/spec/index.js';
import type { MediaStream } from '../../media/media-stream.js';
import type { EndpointState, RemoteEndpoint } from '../../transport/transport.js';
import { isGone, MAX_REMEMBERED_CANDIDATES, tell } from '../replies.js';
import { MediaFailure } from './failure.js';

const STATES: Readonly<Record<EndpointState, number>> = {
  connecting: StreamEndpointState.Connecting,
  connected: StreamEndpointState.FullyConnected,
  exhausted: StreamEndpointState.ExhaustedCandidates,
  failed: StreamEndpointState.Failed,
};

interface Owner {
  /** The endpoint came with an early description. Only the connection manager knows if its failure matters. */
  readonly provisional: boolean;
  media(): MediaStream | undefined;
  ringing(): boolean;
  failed(failure: MediaFailure): void;
}

type WirePair = readonly [local: WireCandidate, remote: WireCandidate];

/** The newest are kept, since a far end that moves adds its new address last. */
function withCandidates(known: readonly Candidate[], added: readonly WireCandidate[]): Candidate[] {
  return [...known, ...added.flatMap((wire) => candidateFromWire(wire) ?? [])].slice(
    -MAX_REMEMBERED_CANDIDATES,
  );
}

/** A connection manager may give the credentials with each candidate, in place of RemoteCredentials. */
function credentialsIn(candidates: readonly WireCandidate[]): Credentials | undefined {
  const [, , , info = {}] = candidates.at(-1) ?? [];
  const [username, password] = [valueOf('s', info['username']), valueOf('s', info['password'])];
  return username && password ? { username, password } : undefined;
}

/** The streaming side of a Call1.Stream.Endpoint. The transport knows it by its path. */
export class EndpointDriver {
  readonly #peer: Peer;
  readonly #proxy: Proxy<typeof tp.Endpoint>;
  readonly #owner: Owner;
  /** By component: the pair that our checks found, and the one that the controlling far end has signalled. */
  readonly #selected = new Map<number, CandidatePair>();
  readonly #proposed = new Map<number, WirePair>();
  /** Undefined while the properties are being read. */
  #remote: RemoteEndpoint | undefined;
  #failed = false;
  #closed = false;

  constructor(peer: Peer, path: string, owner: Owner) {
    this.#peer = peer;
    this.#owner = owner;
    this.#proxy = peer.proxy(path, tp.Endpoint);
    this.#proxy.on('RemoteCandidatesAdded', (added) =>
      this.#change({
        candidates: withCandidates(this.#remote?.candidates ?? [], added),
        credentials: this.#remote?.credentials ?? credentialsIn(added),
      }),
    );
    // New credentials start a generation. Only the connection manager knows which candidates belong to it.
    this.#proxy.on('RemoteCredentialsSet', () => this.#read());
    this.#proxy.on('ControllingChanged', (controlling) => this.#change({ controlling }));
    this.#proxy.on('CandidatePairSelected', (...pair) => this.#propose(pair));
    this.#proxy.on('EndpointStateChanged', (component, state) => {
      if (component === 1 && state === StreamEndpointState.Failed) this.#fail(this.#unreachable());
    });
    this.#read();
  }

  get failed(): boolean {
    return this.#failed;
  }

  /** Gives the transport what is known. */
  apply(): void {
    if (!this.#remote || this.#closed) return;
    this.#owner
      .media()
      ?.transport.setEndpoint(this.#proxy.path, { ...this.#remote, ringing: this.#owner.ringing() });
  }

  selected(pair: CandidatePair): void {
    const { local, remote } = pair;
    this.#selected.set(local.component, pair);
    if (this.#remote?.controlling)
      tell(this.#proxy.call('SetSelectedCandidatePair', candidateToWire(local), candidateToWire(remote)));
    else this.#acceptProposal(local.component);
  }

  stateChanged(component: Component, state: EndpointState): void {
    tell(this.#proxy.call('SetEndpointState', component, STATES[state]));
    const proposed = this.#proposed.get(component);
    if (proposed && (state === 'exhausted' || state === 'failed')) {
      this.#proposed.delete(component);
      tell(this.#proxy.call('RejectSelectedCandidatePair', ...proposed));
    }
    if (component !== 1) return;
    if (state === 'failed') this.#fail(this.#unreachable());
    else this.#failed = false;
  }

  roleChanged(controlling: boolean): void {
    this.#remote &&= { ...this.#remote, controlling };
    tell(this.#proxy.call('SetControlling', controlling));
  }

  close(): void {
    this.#closed = true;
    this.#peer.forget(this.#proxy.path);
    this.#owner.media()?.transport.removeEndpoint(this.#proxy.path);
  }

  #read(): void {
    this.#remote = undefined;
    this.#proxy
      .getAll()
      .then((properties) => {
        const { RemoteCandidates = [], RemoteCredentials: [username, password] = ['', ''] } = properties;
        this.#remote = {
          candidates: withCandidates([], RemoteCandidates),
          credentials: username === '' ? credentialsIn(RemoteCandidates) : { username, password },
          controlling: properties.Controlling ?? false,
          iceLite: properties.IsICELite ?? false,
          plain: properties.Transport === StreamTransportType.RawUDP,
        };
        this.apply();
        for (const pair of properties.SelectedCandidatePairs ?? []) this.#propose(pair);
      })
      .catch((error: unknown) => isGone(error) || this.#fail(MediaFailure.from(error)));
  }

  #change(changed: Partial<RemoteEndpoint>): void {
    this.#remote &&= { ...this.#remote, ...changed };
    this.apply();
  }

  #propose(pair: WirePair): void {
    // When we control, the signal is the echo of our own choice.
    if (!this.#remote || this.#remote.controlling) return;
    const [[component]] = pair;
    if (component !== 1 && component !== 2) return;
    this.#proposed.set(component, pair);
    this.#acceptProposal(component);
  }

  /** The far end may know our address by another name, behind a NAT, so its own address is what is compared. */
  #acceptProposal(component: number): void {
    const proposed = this.#proposed.get(component);
    const found = this.#selected.get(component)?.remote;
    if (!proposed || !found) return;
    const [, [, host, port]] = proposed;
    if (host !== found.host || port !== found.port) return;
    this.#proposed.delete(component);
    tell(this.#proxy.call('AcceptSelectedCandidatePair', ...proposed));
  }

  #unreachable(): MediaFailure {
    return MediaFailure.connectivity(
      this.#selected.has(1) ? 'the path to the far end is lost' : 'no path to the far end works',
    );
  }

  #fail(failure: MediaFailure): void {
    if (this.#closed || this.#owner.provisional) return;
    this.#failed = true;
    this.#owner.failed(failure);
  }
}
