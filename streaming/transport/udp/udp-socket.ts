import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { log, messageOf } from '../../../src/util/log.js';
import type { Address } from '../../../src/util/media.js';
import { familyOf, type Family } from './address.js';

export type DatagramListener = (datagram: Buffer, host: string, port: number) => void;

/** Hosts are IP addresses here. Answering at once makes `bind` and `send` synchronous. */
const noLookup: SocketOptions['lookup'] = (host, _options, done) => done(null, host, 0);

/** A bound UDP socket that sends at once and never throws afterwards. */
export class UdpSocket {
  readonly family: Family;
  readonly port: number;
  onDatagram: DatagramListener = () => {};
  #socket: Socket | undefined;

  /** @throws the system's error, with its `code`, when the address cannot be bound. */
  constructor({ host, port }: Address) {
    this.family = familyOf(host);
    this.port = port;
    const socket = createSocket({ type: `udp${this.family}`, ipv6Only: this.family === 6, lookup: noLookup });
    let failure: Error | undefined;
    socket.on('error', (error) => (failure = error));
    socket.bind({ address: host, port, exclusive: true });
    if (failure) {
      socket.close();
      throw failure;
    }
    socket.on('message', (datagram, from) => {
      try {
        this.onDatagram(datagram, from.address, from.port);
      } catch (error) {
        log.debug(`dropped a datagram on port ${port}: ${messageOf(error)}`);
      }
    });
    this.#socket = socket;
  }

  send(bytes: Buffer, length: number, to: Address): void {
    this.#socket?.send(Buffer.from(bytes.subarray(0, length)), to.port, to.host);
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }
}
