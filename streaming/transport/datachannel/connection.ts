import { randomBytes, X509Certificate } from 'node:crypto';
import type { PeerConnection, RtcConfig, Track } from 'node-datachannel';
import { log, messageOf } from '../../../src/util/log.js';
import type { Candidate, Credentials } from '../../../src/util/media.js';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { MAX_CANDIDATES } from '../path-emitter.js';
import type { Certificate } from '../secure/dtls/certificate.js';
import type { DtlsParameters } from '../secure/dtls/dtls.js';
import type { CandidatePair, PathOptions, Servers } from '../transport.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPort } from '../udp/ports.js';
import type { Library } from './library.js';
import { MID, readCandidate, writeAnswer, writeCandidate } from './signalling.js';

export interface ConnectionListener {
  candidate(candidate: Candidate): void;
  gathered(): void;
  /** ICE and DTLS are done, but the far end's certificate is still to be checked. */
  opened(): void;
  lost(): void;
  packet(packet: Buffer): void;
}

function socketConfig({ addresses, portRange }: PathOptions): Partial<RtcConfig> {
  // It binds one address or all, and of all it leaves out loopback.
  const [bindAddress] = addresses
    ? chosenAddresses(addresses)
    : machineAddresses().filter((host) => host.startsWith('127.'));
  // If libdatachannel cannot bind, the process aborts. Finding a port first turns that into an error.
  bindPort(bindAddress ?? '0.0.0.0', portRange).close();
  return { bindAddress, portRangeBegin: portRange?.min, portRangeEnd: portRange?.max };
}

function iceServers({ stun, relays }: Servers): RtcConfig['iceServers'] {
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

/** One generation of ICE, and the DTLS session on it. New credentials on a live one would abort the process. */
export class Connection {
  readonly credentials: Credentials = {
    username: randomBytes(6).toString('base64'),
    password: randomBytes(18).toString('base64'),
  };
  readonly #peer: PeerConnection;
  readonly #track: Track;
  readonly #added = new Set<string>();
  #remote: Credentials | undefined;
  #closed = false;

  /** Starts to gather. @throws if there is no port to be had. */
  constructor(
    library: Library,
    certificate: Certificate,
    servers: Servers,
    options: PathOptions,
    listener: ConnectionListener,
  ) {
    this.#peer = new library.PeerConnection('', {
      ...socketConfig(options),
      iceServers: iceServers(servers),
      certificatePemFile: new X509Certificate(certificate.der).toString(),
      keyPemFile: certificate.privateKeyPem,
      disableAutoNegotiation: true,
      // A restart's credentials may come before its fingerprint does, so the owner compares them.
      disableFingerprintVerification: true,
      mtu: MAX_PACKET_BYTES + 128,
    });
    const audio = new library.Audio(MID, 'SendRecv');
    audio.addAudioCodec(0, 'PCMU/8000');
    this.#track = this.#peer.addTrack(audio);
    this.#listen(listener);
    this.#peer.setLocalDescription('offer', {
      iceUfrag: this.credentials.username,
      icePwd: this.credentials.password,
    });
  }

  /** The credentials that `connect` was given. */
  get remote(): Credentials | undefined {
    return this.#remote;
  }

  /** Of the certificate that the far end has proved to own. Undefined until the connection is open. */
  get remoteFingerprint(): string | undefined {
    return this.#track.isOpen() ? this.#peer.remoteFingerprint().value : undefined;
  }

  get pair(): CandidatePair | undefined {
    const pair = this.#peer.getSelectedCandidatePair();
    return pair
      ? { local: readCandidate(pair.local.candidate), remote: readCandidate(pair.remote.candidate) }
      : undefined;
  }

  /** Called once. */
  connect(remote: Credentials, dtls: DtlsParameters): void {
    this.#remote = remote;
    this.#peer.setRemoteDescription(writeAnswer(remote, dtls), 'answer');
  }

  addCandidates(candidates: readonly Candidate[]): void {
    for (const line of candidates.flatMap((candidate) => writeCandidate(candidate) ?? [])) {
      if (this.#added.has(line) || this.#added.size >= MAX_CANDIDATES) continue;
      this.#added.add(line);
      this.#peer.addRemoteCandidate(line, MID);
    }
  }

  send(packet: Buffer): void {
    try {
      this.#track.sendMessageBinary(packet);
    } catch (error) {
      log.debug(`dropped a packet: ${messageOf(error)}`);
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#track.close();
    this.#peer.close();
  }

  #listen(listener: ConnectionListener): void {
    // Callbacks are queued by other threads, so some come after `close`. One that threw would end the process.
    const guarded =
      <Argument>(callback: (argument: Argument) => void) =>
      (argument: Argument): void => {
        try {
          if (!this.#closed) callback(argument);
        } catch (error) {
          log.warn(`the datachannel back end: ${messageOf(error)}`);
        }
      };
    this.#peer.onLocalCandidate(guarded((line: string) => listener.candidate(readCandidate(line))));
    this.#peer.onGatheringStateChange(
      guarded((state: string) => state === 'complete' && listener.gathered()),
    );
    this.#peer.onStateChange(
      guarded((state: string) => /^(failed|disconnected|closed)$/.test(state) && listener.lost()),
    );
    this.#track.onOpen(guarded<void>(() => listener.opened()));
    this.#track.onMessage(guarded((packet: Buffer) => listener.packet(packet)));
    // Without a listener for this, a closed track keeps the process alive.
    this.#track.onClosed(() => {});
  }
}
