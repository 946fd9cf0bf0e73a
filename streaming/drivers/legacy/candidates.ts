import type { Proxy } from '../../../src/bus/index.js';
import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Candidate, Credentials } from '../../../src/model/media.js';
import { MediaStreamState, type tp } from '../../../src/spec/index.js';
import type { MediaStream } from '../../media/media-stream.js';
import type { EndpointState } from '../../transport/transport.js';
import { MAX_REMEMBERED_CANDIDATES, tell } from '../replies.js';
import { StreamError, transportFromWire, transportToWire, type WireTransport } from './wire.js';

/** This interface has no forks. */
const ENDPOINT = 'far end';

interface Owner {
  /** `connected` has become true. */
  changed(): void;
  fail(error: unknown): void;
}

/** The exchange of candidates on one StreamHandler. A candidate's ID is its foundation. */
export class Candidates {
  readonly #handler: Proxy<typeof tp.StreamHandler>;
  readonly #media: MediaStream;
  readonly #owner: Owner;
  readonly #controlling: boolean;
  #local: Credentials | undefined;
  #remote: Candidate[] = [];
  #remoteCredentials: Credentials | undefined;
  #activeId: string | undefined;
  #ringing = true;
  #connected = false;
  #state: number = MediaStreamState.Disconnected;

  constructor(
    handler: Proxy<typeof tp.StreamHandler>,
    media: MediaStream,
    owner: Owner,
    controlling: boolean,
  ) {
    this.#handler = handler;
    this.#media = media;
    this.#owner = owner;
    this.#controlling = controlling;

    handler.on('AddRemoteCandidate', (id, transports) => this.#setRemote(this.#remote, [[id, transports]]));
    handler.on('SetRemoteCandidateList', (list) => this.#setRemote([], list));
    handler.on('RemoveRemoteCandidate', (id) =>
      this.#setRemote(
        this.#remote.filter((it) => it.foundation !== id),
        [],
      ),
    );
    handler.on('SetActiveCandidatePair', (_, id) => {
      this.#activeId = id;
      this.#apply();
    });

    const { transport } = media;
    transport.on('credentials', (credentials) => (this.#local = credentials));
    transport.on('candidates', (candidates) => this.#announce(candidates));
    transport.on('gathered', () => tell(handler.call('NativeCandidatesPrepared')));
    transport.on('selected', (_, pair) => this.#selected(pair));
    transport.on('state', (_, component, state) => component === 1 && this.#stateChanged(state));
    transport.on('failed', (message) => owner.fail(new StreamError('NetworkError', message)));
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** From now on the far end has a bounded time to be reached. */
  answered(): void {
    if (!this.#ringing) return;
    this.#ringing = false;
    this.#apply();
  }

  #setRemote(
    kept: readonly Candidate[],
    added: readonly (readonly [string, readonly WireTransport[]])[],
  ): void {
    const remote = [...kept];
    for (const [id, transports] of added) {
      for (const transport of transports) {
        const candidate = transportFromWire(id, transport);
        const [username, password] = [transport[8], transport[9]];
        if (candidate) remote.push(candidate);
        if (username !== '') this.#remoteCredentials = { username, password };
      }
    }
    this.#remote = remote.slice(-MAX_REMEMBERED_CANDIDATES);
    this.#apply();
  }

  #apply(): void {
    const { kind, transport } = this.#media;
    if (this.#remote.length === 0) return transport.removeEndpoint(ENDPOINT);
    if (this.#state === MediaStreamState.Disconnected) this.#setState(MediaStreamState.Connecting);
    transport.setEndpoint(ENDPOINT, {
      candidates: kind === 'ice' ? this.#remote : this.#chosen(),
      credentials: this.#remoteCredentials,
      controlling: this.#controlling,
      iceLite: false,
      ringing: this.#ringing,
    });
  }

  /** Plain UDP goes to the candidate that the connection manager made active, or else to the newest. */
  #chosen(): Candidate[] {
    return [1, 2].flatMap((component) => {
      const all = this.#remote.filter((it) => it.component === component);
      return all.findLast(({ foundation }) => foundation === this.#activeId) ?? all.at(-1) ?? [];
    });
  }

  #toWire(candidate: Candidate, credentials: Credentials | undefined): WireTransport {
    return transportToWire(candidate, credentials?.username, credentials?.password);
  }

  #announce(candidates: readonly Candidate[]): void {
    for (const id of new Set(candidates.map(({ foundation }) => foundation))) {
      const transports = candidates
        .filter(({ foundation }) => foundation === id)
        .map((it) => this.#toWire(it, this.#local));
      tell(this.#handler.call('NewNativeCandidate', id, transports));
    }
  }

  #selected({ local, remote }: CandidatePair): void {
    const [ours, theirs] = [this.#toWire(local, this.#local), this.#toWire(remote, this.#remoteCredentials)];
    tell(this.#handler.call('NewActiveTransportPair', local.foundation, ours, remote.foundation, theirs));
    if (local.component === 1)
      tell(this.#handler.call('NewActiveCandidatePair', local.foundation, remote.foundation));
  }

  #stateChanged(state: EndpointState): void {
    if (state === 'failed') {
      this.#setState(MediaStreamState.Disconnected);
      return this.#owner.fail(new StreamError('ConnectionFailed', 'no path to the far end works'));
    }
    this.#setState(state === 'connected' ? MediaStreamState.Connected : MediaStreamState.Connecting);
    this.#connected ||= state === 'connected';
    this.#owner.changed();
  }

  #setState(state: number): void {
    if (state !== this.#state) tell(this.#handler.call('StreamState', (this.#state = state)));
  }
}
