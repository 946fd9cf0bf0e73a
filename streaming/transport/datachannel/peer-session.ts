import { createPrivateKey, randomBytes, X509Certificate } from 'node:crypto';
import type { PeerConnection, RtcConfig, Track } from 'node-datachannel';
import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Candidate, Credentials } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { localCandidate } from '../ice/candidates.js';
import { MAX_USED_CANDIDATES } from '../path-emitter.js';
import type { Certificate } from '../secure/dtls/certificate.js';
import type { IceServers, PathOptions } from '../transport.js';
import { familyOf } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPort } from '../udp/ports.js';
import type { UdpSocket } from '../udp/udp-socket.js';
import type { Library } from './library.js';
import { MID, readCandidate, writeCandidate, writeDescription, type RemoteSide } from './signalling.js';

/** A port that is held for libdatachannel, which aborts the process if it cannot bind one. */
class ReservedPort {
  readonly candidates: readonly Candidate[];
  /** What has libdatachannel bind the same port. */
  readonly config: Partial<RtcConfig>;
  readonly #socket: UdpSocket;

  /** libdatachannel has one socket: on the first chosen address, or on all of the best family. @throws if no port is free. */
  constructor({ addresses, portRange }: PathOptions) {
    const all = addresses ? chosenAddresses(addresses).slice(0, 1) : machineAddresses();
    const [best = ''] = all;
    const hosts = all.filter((host) => familyOf(host) === familyOf(best));
    const bindAddress = hosts.length === 1 ? best : { 4: '0.0.0.0', 6: '::' }[familyOf(best)];
    this.#socket = bindPort(bindAddress, { portRange, sockets: 'dgram' });
    const { port } = this.#socket;
    this.config = { bindAddress, portRangeBegin: port, portRangeEnd: port };
    this.candidates = hosts.map((host, rank) => localCandidate('host', rank, 1, { host, port }));
  }

  release(): void {
    this.#socket.close();
  }
}

interface ConnectionListener {
  candidates(candidates: readonly Candidate[]): void;
  gathered(): void;
  /** ICE and DTLS are done, but the far end's certificate is still to be checked. */
  opened(): void;
  lost(): void;
  packet(packet: Buffer): void;
}

function iceServers({ stun, relays }: IceServers): RtcConfig['iceServers'] {
  return [
    ...stun.map(({ host, port }) => ({ hostname: host, port })),
    ...relays
      .filter(({ protocol, component }) => protocol === 'udp' && component !== 2)
      .sort((a, b) => b.priority - a.priority)
      .map(({ host, port, username, password }) => ({
        hostname: host,
        port,
        username,
        password,
        relayType: 'TurnUdp' as const,
      })),
  ];
}

interface ConnectionOptions {
  readonly library: Library;
  readonly certificate: Certificate;
  readonly servers: IceServers;
  readonly path: PathOptions;
}

/** One generation of ICE, and the DTLS session on it. New credentials on a live one would abort the process. */
export class PeerSession {
  readonly credentials: Credentials = {
    username: randomBytes(6).toString('base64'),
    password: randomBytes(18).toString('base64'),
  };
  readonly #options: ConnectionOptions;
  readonly #listener: ConnectionListener;
  readonly #port: ReservedPort;
  readonly #added = new Set<string>();
  #peer: PeerConnection | undefined;
  #track: Track | undefined;
  #remote: Credentials | undefined;
  #closed = false;

  /** @throws if there is no port to be had. */
  constructor(options: ConnectionOptions, listener: ConnectionListener) {
    this.#options = options;
    this.#listener = listener;
    this.#port = new ReservedPort(options.path);
  }

  /** The credentials that `connect` was given. */
  get remote(): Credentials | undefined {
    return this.#remote;
  }

  /** Of the certificate that the far end has proved to own. Undefined until the connection is open. */
  get remoteFingerprint(): string | undefined {
    return this.#track?.isOpen() ? this.#peer?.remoteFingerprint().value : undefined;
  }

  get pair(): CandidatePair | undefined {
    const pair = this.#peer?.getSelectedCandidatePair();
    return pair
      ? { local: readCandidate(pair.local.candidate), remote: readCandidate(pair.remote.candidate) }
      : undefined;
  }

  /**
   * libdatachannel lets ICE run a moment before it has stored the far end's description, and fails a handshake that
   * is quick enough to fall in between. So unless it has servers to ask, it is not started until `connect`.
   */
  gather(): void {
    if (iceServers(this.#options.servers).length === 0) {
      this.#listener.candidates(this.#port.candidates);
      this.#listener.gathered();
      return;
    }
    const peer = this.#createPeer();
    peer.onLocalCandidate(this.#guarded((line: string) => this.#listener.candidates([readCandidate(line)])));
    peer.onGatheringStateChange(
      this.#guarded((state: string) => state === 'complete' && this.#listener.gathered()),
    );
    this.#bind(peer, 'offer');
  }

  /** Called once. */
  connect(remote: RemoteSide): void {
    const description = writeDescription(remote);
    this.#remote = remote.credentials;
    if (this.#peer) return this.#peer.setRemoteDescription(description, 'answer');
    const peer = this.#createPeer();
    peer.setRemoteDescription(description, 'offer');
    this.#bind(peer, 'answer');
  }

  addCandidates(candidates: readonly Candidate[]): void {
    for (const line of candidates.flatMap((candidate) => writeCandidate(candidate) ?? [])) {
      if (this.#added.has(line) || this.#added.size >= MAX_USED_CANDIDATES) continue;
      this.#added.add(line);
      this.#peer?.addRemoteCandidate(line, MID);
    }
  }

  send(packet: Buffer): void {
    try {
      this.#track?.sendMessageBinary(packet);
    } catch (error) {
      log.ice.debug(`dropped a packet: ${messageOf(error)}`);
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#port.release();
    this.#track?.close();
    this.#peer?.close();
  }

  #createPeer(): PeerConnection {
    const { library, certificate, servers } = this.#options;
    const listener = this.#listener;
    const key = createPrivateKey({ key: certificate.privateKey, format: 'der', type: 'sec1' });
    const peer = new library.PeerConnection('', {
      ...this.#port.config,
      iceServers: iceServers(servers),
      certificatePemFile: new X509Certificate(certificate.der).toString(),
      keyPemFile: String(key.export({ format: 'pem', type: 'pkcs8' })),
      disableAutoNegotiation: true,
      // A restart's credentials may come before its fingerprint does, so the owner compares them.
      disableFingerprintVerification: true,
      mtu: MAX_PACKET_BYTES + 128,
    });
    this.#peer = peer;
    peer.onStateChange(
      this.#guarded((state: string) => /^(failed|disconnected|closed)$/.test(state) && listener.lost()),
    );
    const audio = new library.Audio(MID, 'SendRecv');
    audio.addAudioCodec(0, 'PCMU/8000');
    this.#track = peer.addTrack(audio);
    this.#track.onOpen(this.#guarded<void>(() => listener.opened()));
    this.#track.onMessage(this.#guarded((packet: Buffer) => listener.packet(packet)));
    // Without a listener for this, a closed track keeps the process alive.
    this.#track.onClosed(() => {});
    return peer;
  }

  #bind(peer: PeerConnection, type: 'offer' | 'answer'): void {
    this.#port.release();
    peer.setLocalDescription(type, {
      iceUfrag: this.credentials.username,
      icePwd: this.credentials.password,
    });
  }

  /** Callbacks are queued by other threads, so some come after `close`. One that threw would end the process. */
  #guarded<Argument>(callback: (argument: Argument) => void): (argument: Argument) => void {
    return (argument) => {
      try {
        if (!this.#closed) callback(argument);
      } catch (error) {
        log.ice.warn(`the datachannel back end: ${messageOf(error)}`);
      }
    };
  }
}
