import type { Address } from './media.js';

/** A bound UDP socket. One that serves both families takes and gives IPv4 addresses as `::ffff:a.b.c.d`. */
export interface DatagramSocket {
  readonly address: Address;
  /** `from` is one of this machine's addresses, as the receiver was told it. */
  send(bytes: Buffer, to: Address, from?: string): void;
  close(): void;
}

/** `to` is the address of ours that the datagram was sent to, if the socket can tell. */
export type DatagramReceiver = (bytes: Buffer, from: Address, to?: string) => void;

/** Rejects with an error that has the system's `code`. */
export type DatagramBinder = (
  address: Address,
  receiveBufferBytes: number,
  receive: DatagramReceiver,
) => Promise<DatagramSocket>;
