import type { Peer, Proxy } from '../../../src/bus/index.js';
import type { Security } from '../../../src/model/media.js';
import { candidateToWire, type PropertyValues, type tp } from '../../../src/spec/index.js';
import type { MediaStream } from '../../media/media-stream.js';
import { Children } from '../children.js';
import { serversOf, tell } from '../replies.js';
import { EndpointDriver } from './endpoint-driver.js';
import { MediaFailure } from './failure.js';

const MAX_ENDPOINTS = 16;

type MediaProperties = Partial<PropertyValues<typeof tp.StreamMedia>>;

interface Owner {
  /** `announced` or `connected` has become true. */
  changed(): void;
  fail(error: unknown): void;
  /** Tells the connection manager of our new keying. */
  rekeyed(security: Security): Promise<void>;
  /** Whether the far end's description is early. */
  provisional(): boolean;
}

/** Joins a stream's transport to the bus: servers and endpoints in, credentials and candidates out. */
export class TransportDriver {
  readonly #stream: Proxy<typeof tp.StreamMedia>;
  readonly #owner: Owner;
  readonly #endpoints: Children<EndpointDriver>;
  #media: MediaStream | undefined;
  #known: MediaProperties = {};
  #ringing = false;
  #gathering = false;
  #restartRequested = false;
  #announced = false;
  #connected = false;

  constructor(peer: Peer, stream: Proxy<typeof tp.StreamMedia>, owner: Owner) {
    this.#stream = stream;
    this.#owner = owner;
    this.#endpoints = new Children(
      MAX_ENDPOINTS,
      (path) =>
        new EndpointDriver(peer, path, {
          media: () => this.#media,
          ringing: () => this.#ringing,
          provisional: owner.provisional(),
          failed: (why) => this.#failIfNoneWorks(why),
        }),
    );
  }

  /** The connection manager has our candidates, and their sockets are open. */
  get announced(): boolean {
    return this.#announced;
  }

  /** A pair has carried RTP. It stays true while endpoints are replaced. */
  get connected(): boolean {
    return this.#connected;
  }

  /** Starts from the stream's properties, which must be fresh off the wire. */
  follow(properties: MediaProperties): void {
    const learn = (changed: MediaProperties): void => {
      this.#known = { ...this.#known, ...changed };
      this.#owner.changed();
    };
    this.#known = properties;
    this.#stream.on('STUNServersChanged', (STUNServers) => learn({ STUNServers }));
    this.#stream.on('RelayInfoChanged', (RelayInfo) => learn({ RelayInfo }));
    this.#stream.on('ServerInfoRetrieved', () => learn({ HasServerInfo: true }));
    this.#stream.on('ICERestartRequested', () => {
      this.#restartRequested = true;
      this.restart();
    });
    this.#stream.on('EndpointsChanged', (added, removed) => {
      this.#endpoints.remove(removed);
      this.#endpoints.add(added);
      this.#failIfNoneWorks();
    });
    this.#endpoints.add(properties.Endpoints ?? []);
  }

  use(media: MediaStream): void {
    this.#media = media;
    const { transport } = media;
    let rekeying: Promise<void> | undefined;
    const insist = (call: () => Promise<void>, after: Promise<void> | undefined): void =>
      void (after?.then(call) ?? call()).catch((error: unknown) => this.#owner.fail(error));

    // A restart may bring a new certificate, which the connection manager must have before it describes the restart.
    // One that it did not ask for it must hear of first, or it would offer the certificate alone.
    transport.on('rekeyed', (security) => {
      const told = this.#owner.rekeyed(security);
      tell(told);
      rekeying = told.catch(() => {});
    });
    transport.on('credentials', ({ username, password }) => {
      const after = this.#restartRequested ? rekeying : undefined;
      this.#restartRequested = false;
      insist(() => this.#stream.call('SetCredentials', username, password), after);
    });
    transport.on('candidates', (candidates) =>
      insist(() => this.#stream.call('AddCandidates', candidates.map(candidateToWire)), rekeying),
    );
    transport.on('gathered', () => {
      insist(() => this.#stream.call('FinishInitialCandidates'), rekeying);
      this.#announced = true;
      this.#owner.changed();
    });
    transport.on('selected', (id, pair) => this.#endpoints.get(id)?.selected(pair));
    transport.on('controlling', (id, controlling) => this.#endpoints.get(id)?.roleChanged(controlling));
    transport.on('state', (id, component, state) => {
      this.#endpoints.get(id)?.stateChanged(component, state);
      if (component !== 1 || state !== 'connected') return;
      this.#connected = true;
      this.#owner.changed();
    });
    transport.on('failed', (message, cause) =>
      this.#owner.fail(
        cause === 'security'
          ? new MediaFailure('EncryptionError', message)
          : MediaFailure.connectivity(message),
      ),
    );
    for (const endpoint of this.#endpoints.all) endpoint.apply();
  }

  /** Starts gathering, once, as soon as the servers are known. */
  gather(): void {
    if (this.#gathering || this.#known.HasServerInfo === false) return;
    this.#gathering = true;
    this.#media?.transport.gather(serversOf(this.#known));
  }

  setRinging(ringing: boolean): void {
    if (ringing === this.#ringing) return;
    this.#ringing = ringing;
    for (const endpoint of this.#endpoints.all) endpoint.apply();
  }

  restart(): void {
    if (this.#gathering && this.#media?.kind === 'ice') this.#media.transport.restart(serversOf(this.#known));
  }

  close(): void {
    this.#media = undefined;
    this.#endpoints.close();
  }

  #failIfNoneWorks(failure?: MediaFailure): void {
    const { all } = this.#endpoints;
    if (all.length > 0 && all.every(({ failed }) => failed))
      this.#owner.fail(failure ?? MediaFailure.connectivity('no path to the far end works'));
  }
}
