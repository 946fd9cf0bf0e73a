import type { Address } from '../../../src/model/media.js';
import type { Family } from './address.js';

export type DatagramListener = (datagram: Buffer, host: string, port: number) => void;

/** Something that exchanges datagrams with any address: a UDP socket, or a relay. */
export interface DatagramWire {
  readonly family: Family;
  onDatagram: DatagramListener;
  /** Sends the first `length` bytes to an IP address, or drops them. Never keeps `bytes` and never throws. */
  send(bytes: Buffer, length: number, to: Address): void;
  close(): void;
}
