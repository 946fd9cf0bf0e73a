import type { CandidatePair, TransportKind } from '../../src/model/candidates.js';
import type {
  Address,
  Candidate,
  Component,
  Credentials,
  MediaDescription,
  Relay,
  Security,
} from '../../src/model/media.js';
import type { EventSource } from '../../src/util/emitter.js';
import type { PacketLink, PacketReceiver } from '../engine/link.js';
import type { Agreement } from '../engine/session.js';
import type { Block } from '../kernel/block.js';

/** All that is known of one far end. A call that forks has several. */
export interface RemoteEndpoint {
  readonly candidates: readonly Candidate[];
  /** ICE only. New ones for a known endpoint are a restart. */
  readonly credentials?: Credentials;
  /** Whether our side is ICE's controlling agent. */
  readonly controlling: boolean;
  readonly iceLite: boolean;
  /** The call still rings, so the far end may not have our description: checks and handshakes have no time limit. */
  readonly ringing?: boolean;
  /** ICE only: this far end has no ICE, and is served over plain UDP from the same ports. */
  readonly plain?: boolean;
}

export type EndpointState = 'connecting' | 'connected' | 'exhausted' | 'failed';

/** Whoever sent a part of a handshake. Until that ends, there is no telling whether it is the far end. */
export interface Correspondent {
  /** Its address; under ICE its username, which holds for all of its pairs. */
  readonly name: string;
  readonly address?: Address;
  send(datagram: Buffer): void;
  /** It has proved to be the far end, so media may go there at once. */
  confirm(): void;
}

export interface PathEvents {
  /** ICE only: starts a generation of candidates, after `gather` and after each restart. */
  credentials: [credentials: Credentials];
  candidates: [candidates: readonly Candidate[]];
  /** This generation has no more candidates. */
  gathered: [];
  /** A pair now carries its component. It comes before the state `connected`. */
  selected: [endpoint: string, pair: CandidatePair];
  state: [endpoint: string, component: Component, state: EndpointState];
  /** A role conflict, or an ice-lite peer, has changed our role. */
  controlling: [endpoint: string, controlling: boolean];
  /** DTLS from anyone that ICE lets in; without ICE, DTLS or STUN from anyone. The datagram is only lent. */
  handshake: [datagram: Buffer, from: Correspondent, component: Component];
  /** Our half of the keying has changed by itself, and the far end must be told. */
  rekeyed: [security: Security];
  /** A datagram of the far end's got no further than here. The name is from `engine/rtp/unusable.ts`. */
  unusable: [name: string];
  /** Nothing can be carried any more. `security` is a failed handshake or a wrong fingerprint. */
  failed: [message: string, cause: 'network' | 'security'];
}

/** A {@link PacketReceiver} that is also told where a datagram came in. */
export type PathReceiver = (packet: Block, length: number, component: Component) => boolean;

export interface IceServers {
  readonly stun: readonly Address[];
  readonly relays: readonly Relay[];
}

/**
 * Carries datagrams to the far end, over plain UDP or ICE. What is sent before there is a pair is dropped.
 * RTCP goes on component 1 when the far end has no candidate for component 2.
 */
export interface Path extends PacketLink, EventSource<PathEvents> {
  /** Opens the sockets and finds the local candidates; called once. Trouble comes as `failed`. */
  gather(servers: IceServers): void;
  /** Adds an endpoint, or replaces what is known of it. May come before `gather`. */
  setEndpoint(id: string, endpoint: RemoteEndpoint): void;
  removeEndpoint(id: string): void;
  /** ICE: gathers a new generation. The old pair carries media until a new one works. */
  restart(servers: IceServers): void;
  /** Plain UDP: the session was renegotiated, so media may come from somewhere new. */
  relatch(): void;
  /** The pair that carries RTP now. */
  readonly pair: CandidatePair | undefined;
  /** Whether a STUN server has told any port its address. Unset if this kind of path cannot tell. */
  readonly stunAnswered?: boolean;
  /** Closes every socket and timer. No event follows. */
  close(): void;
}

export interface PathOptions {
  /** The local addresses to offer, best first. Unset: the machine's own. */
  readonly addresses?: readonly string[];
  readonly portRange?: { readonly min: number; readonly max: number };
  /** Forces a way to move datagrams. Default: `TELEPATHY_MEDIA_SOCKETS`, or else `auto`, the best for the load. */
  readonly sockets?: 'auto' | 'io_uring' | 'epoll' | 'dgram';
  /** Plain UDP: whether to reply to where media comes from, if that is not what was signalled. Default true. */
  readonly latching?: boolean;
}

/** What a far end's description says of keys. */
export type RemoteKeying = Pick<MediaDescription, 'security' | 'terms'>;

/** A path with SRTP on it where that was agreed. */
export interface Transport extends Path {
  /**
   * Returns our half of the keying: an offer with no argument, else what goes with the far end's
   * description, whether that is an offer or an answer. The result is undefined for clear media.
   * Rejects, with nothing changed, when the policy or the description's terms cannot be met.
   */
  negotiateSecurity(remote?: RemoteKeying): Promise<Security | undefined>;
  /** For example `none`, or `dtls AEAD_AES_128_GCM`. */
  readonly security: string;
  /** Only for a transport that streams share: says which packets are this stream's. */
  claim?(agreement: Agreement, ourSsrcs: readonly number[]): void;
}

export interface TransportOptions extends PathOptions {
  /** `required` never falls back to clear media. Default `preferred`. */
  readonly encryption?: 'off' | 'preferred' | 'required';
  /** How keys are offered and may be agreed. */
  readonly keying?: readonly ('sdes' | 'dtls')[];
  readonly iceBackend?: 'werift' | 'datachannel';
}

/** `receiver` gets the far end's packets, decrypted. */
export type OpenTransport = (
  kind: TransportKind,
  receiver: PacketReceiver,
  options: TransportOptions,
) => Promise<Transport>;
