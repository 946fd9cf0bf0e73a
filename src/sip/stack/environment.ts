// All that the stack asks of the world. Sockets and timers supply it in the product, and a simulation in tests.
import type { Address } from '../../model/media.js';
import type { Uri } from '../message/uri.js';

export type SipTransport = 'udp' | 'tcp' | 'tls';

/** One place to try for a URI (RFC 3263). `host` is an IP address. */
export interface Hop extends Address {
  readonly transport: SipTransport;
  /** The host in the URI, which a certificate must name. */
  readonly domain: string;
}

/** What only TCP and TLS have. */
export interface FlowConnection {
  /** Keep-alives count. */
  readonly receivedBytes: number;
  drop(reason: string): void;
}

/** A way to one peer: a connection, or a pair of UDP addresses. */
export interface Flow {
  readonly transport: SipTransport;
  /** Where the peer can reach us. */
  readonly local: Address;
  readonly remote: Address;
  readonly closed: boolean;
  /** Where we opened it to. Unset if the peer began it. */
  readonly hop?: Hop;
  readonly connection?: FlowConnection;
  /** `port` replaces the remote one, on UDP only. */
  send(bytes: Buffer, port?: number): void;
  /** Keeps NAT bindings open. */
  ping(): void;
  /** Returns a function that removes the listener. A connection stays open while it has one. */
  onClose(listener: () => void): () => void;
}

/** `locate` and `open` reject with a `Failure`. */
export interface Network {
  /** Best first, and never empty. */
  locate(uri: Uri): Promise<readonly Hop[]>;
  open(hop: Hop): Promise<Flow>;
  /** A TCP connection to the far end of a UDP flow, if one is to be had soon (RFC 3261 section 18.1.1). */
  openBeside(flow: Flow): Promise<Flow | undefined>;
}

export interface TimerClock {
  /** Returns a function that cancels the action. */
  after(delayMs: number, action: () => void): () => void;
}
