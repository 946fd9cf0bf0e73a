import type { Address } from '../../../src/model/media.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Family } from './address.js';

/** The ways in which a socket can move datagrams, best first. */
export const SOCKET_BACKENDS = ['io_uring', 'epoll', 'dgram'] as const;
export type SocketBackend = (typeof SOCKET_BACKENDS)[number];

/** A flight of DTLS, and a relay's header before it. assembly/sockets/sockets.ts has the same. */
export const MAX_DATAGRAM_BYTES = 8192 + 64;

/** RTP and RTCP are only lent. Any other datagram may be kept. */
export type DatagramListener = (datagram: Buffer, host: string, port: number) => void;

/** Something that exchanges datagrams with any address: a UDP socket, or a relay. */
export interface DatagramWire {
  readonly family: Family;
  onDatagram: DatagramListener;
  /** Sends the first `length` bytes to an IP address, or drops them. Never keeps `bytes` and never throws. */
  send(bytes: Buffer, length: number, to: Address): void;
  /** May open a shortcut to, or from, an address. */
  openOutlet?(outlet: Outlet, to: Address): void;
  openInlet?(inlet: Inlet, from: Address): void;
  close(): void;
}
