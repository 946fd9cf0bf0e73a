import { sameCredentials, type CandidatePair } from '../../../src/model/candidates.js';
import type { Security } from '../../../src/model/media.js';
import { messageOf } from '../../../src/util/log.js';
import type { PacketReceiver } from '../../engine/link.js';
import type { Block } from '../../kernel/block.js';
import { PathEmitter } from '../path-emitter.js';
import {
  createCertificate,
  fingerprintOf,
  isUsable,
  signalledFingerprints,
  WRONG_CERTIFICATE,
  type DtlsParameters,
} from '../secure/dtls/certificate.js';
import type { IceServers, PathOptions, RemoteEndpoint, RemoteKeying, Transport } from '../transport.js';
import { deliver } from '../udp/datagram.js';
import type { Library } from './library.js';
import { PeerSession } from './peer-session.js';

/** In mid-call, a far end's new certificate and the description that names it may come in either order. */
const MISMATCH_MS = 4000;

/**
 * ICE and DTLS-SRTP by libdatachannel, to the newest endpoint. It cannot restart ICE, so a restart is a new
 * connection. That needs a new handshake, which a far end makes only for a new certificate (RFC 8842 section 3.1).
 */
export class DatachannelTransport extends PathEmitter implements Transport {
  readonly #library: Library;
  readonly #receiver: PacketReceiver;
  readonly #options: PathOptions;
  #certificate = createCertificate();
  #servers: IceServers | undefined;
  #endpoint: (RemoteEndpoint & { readonly id: string }) | undefined;
  /** The far end's half, with the role that it has been given. */
  #remoteDtls: DtlsParameters | undefined;
  #provisional = false;
  #mismatch: NodeJS.Timeout | undefined;
  #newest: PeerSession | undefined;
  /** The one that was last authenticated. It carries media until a newer one is. */
  #carrier: PeerSession | undefined;
  #pair: CandidatePair | undefined;

  constructor(library: Library, receiver: PacketReceiver, options: PathOptions) {
    super();
    this.#library = library;
    this.#receiver = receiver;
    this.#options = options;
  }

  get pair(): CandidatePair | undefined {
    return this.#pair;
  }

  /** libdatachannel does not tell which suite it agreed. */
  get security(): string {
    return this.#pair ? 'dtls' : 'pending';
  }

  async negotiateSecurity(remote?: RemoteKeying): Promise<Security> {
    if (!remote) return this.#describe('actpass');
    const dtls = remote.security?.dtls;
    if (!dtls || !isUsable(dtls))
      throw new Error('the datachannel back end needs DTLS, and the far end does not have it');
    // Given the choice we are passive, since libdatachannel as a client gives up while the call is ringing.
    const setup = dtls.setup === 'actpass' ? (this.#remoteDtls?.setup ?? 'active') : dtls.setup;
    this.#remoteDtls = { ...dtls, setup };
    this.#provisional = remote.terms?.provisional ?? false;
    this.#update();
    return this.#describe();
  }

  gather(servers: IceServers): void {
    this.#servers = servers;
    this.#guard(() => this.#open(servers));
    this.#update();
  }

  setEndpoint(id: string, endpoint: RemoteEndpoint): void {
    this.#endpoint = { ...endpoint, id };
    this.#update();
  }

  removeEndpoint(id: string): void {
    if (this.#endpoint?.id === id) this.#endpoint = undefined;
  }

  restart(servers: IceServers): void {
    this.#servers = servers;
    // The far end's new credentials may have started it already.
    if (this.#carrier && this.#carrier !== this.#newest) return;
    this.#guard(() => this.#open(servers));
    this.#update();
  }

  /** ICE does not latch. */
  relatch(): void {}

  sendRtp(packet: Block, length: number): void {
    this.#carrier?.send(packet.bytes.subarray(0, length));
  }

  sendRtcp(packet: Block, length: number): void {
    this.sendRtp(packet, length);
  }

  protected release(): void {
    clearTimeout(this.#mismatch);
    this.#newest?.close();
    this.#carrier?.close();
    this.#carrier = undefined;
  }

  #describe(
    setup: DtlsParameters['setup'] = this.#remoteDtls?.setup === 'passive' ? 'active' : 'passive',
  ): Security {
    return {
      cryptos: [],
      dtls: { hash: 'sha-256', fingerprint: fingerprintOf(this.#certificate.der, 'sha-256'), setup },
    };
  }

  #guard(work: () => void): void {
    try {
      if (!this.closed) work();
    } catch (error) {
      this.fail(messageOf(error));
    }
  }

  #open(servers: IceServers): void {
    clearTimeout(this.#mismatch);
    if (this.#carrier) {
      this.#certificate = createCertificate();
      this.emit('rekeyed', this.#describe());
    }
    if (this.#newest !== this.#carrier) this.#newest?.close();
    const options = { library: this.#library, certificate: this.#certificate, servers, path: this.#options };
    const connection: PeerSession = new PeerSession(options, {
      candidates: (candidates) => connection === this.#newest && this.emit('candidates', candidates),
      gathered: () => connection === this.#newest && this.emit('gathered'),
      opened: () => this.#update(),
      lost: () =>
        connection === this.#newest && this.#endpoint && this.emit('state', this.#endpoint.id, 1, 'failed'),
      packet: (packet) => {
        // The first packet may overtake the news that the connection is open.
        if (connection !== this.#carrier) this.#update();
        if (connection === this.#carrier) deliver(packet, 1, this.#receiver);
      },
    });
    this.#newest = connection;
    this.emit('credentials', connection.credentials);
    connection.gather();
  }

  /** Gives the newest connection all that is known of the far end. */
  #update(): void {
    const [endpoint, dtls, servers] = [this.#endpoint, this.#remoteDtls, this.#servers];
    const credentials = endpoint?.credentials;
    if (!endpoint || !credentials || !dtls || !servers) return;
    this.#guard(() => {
      if (this.#newest?.remote && !sameCredentials(credentials, this.#newest.remote)) this.#open(servers);
      const newest = this.#newest;
      if (!newest || (newest !== this.#carrier && sameCredentials(credentials, this.#carrier?.remote)))
        return;
      if (!newest.remote) {
        newest.connect({ credentials, controlled: endpoint.controlling || endpoint.iceLite, dtls });
        if (!this.#carrier) this.emit('state', endpoint.id, 1, 'connecting');
      }
      newest.addCandidates(endpoint.candidates);
      this.#authenticate(newest, endpoint.id, dtls);
    });
  }

  #authenticate(connection: PeerSession, endpoint: string, dtls: DtlsParameters): void {
    const { remoteFingerprint, pair } = connection;
    if (remoteFingerprint === undefined || !pair) return;
    clearTimeout(this.#mismatch);
    if (!signalledFingerprints(dtls).includes(remoteFingerprint)) {
      if (this.#provisional) return;
      if (this.#carrier) this.#mismatch = setTimeout(() => this.#refuse(), MISMATCH_MS);
      else this.#refuse();
    } else if (connection !== this.#carrier) {
      this.#carrier?.close();
      this.#carrier = connection;
      this.#pair = pair;
      this.emit('selected', endpoint, pair);
      this.emit('state', endpoint, 1, 'connected');
    }
  }

  #refuse(): void {
    this.emit('failed', WRONG_CERTIFICATE, 'security');
    this.close();
  }
}
