import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Address, Relay } from '../../../src/model/media.js';
import { notePacketFault } from '../packet-faults.js';
import { padded } from '../stun/header.js';
import { familyOf, type Family } from '../udp/address.js';
import type { DatagramListener, DatagramWire } from '../udp/wire.js';
import { splitFrames } from './frames.js';

/** Media that has waited behind this much is of no use. */
const MAX_QUEUED_BYTES = 256 * 1024;

/** Carries the frames for one TURN server over TCP or TLS (RFC 8656 section 3.1). */
export class StreamWire implements DatagramWire {
  readonly family: Family;
  onDatagram: DatagramListener = () => {};
  readonly #socket: Socket;

  /** `server` is the relay's IP address. Its certificate is checked against the host as it was named. */
  constructor(relay: Relay, server: Address, onLost: (reason: string) => void) {
    this.family = familyOf(server.host);
    const servername = isIP(relay.host) ? undefined : relay.host;
    this.#socket = relay.protocol === 'tls' ? connectTls({ ...server, servername }) : connect(server);
    let rest: Buffer = Buffer.alloc(0);
    this.#socket
      .setNoDelay()
      .on('data', (chunk: Buffer) => {
        rest = splitFrames(rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk, (frame) =>
          this.#receive(frame, server),
        );
      })
      .on('error', (error) => onLost(error.message))
      .on('end', () => onLost('the server closed the connection'));
  }

  send(bytes: Buffer, length: number): void {
    if (!this.#socket.writable || this.#socket.writableLength > MAX_QUEUED_BYTES) return;
    // A stream keeps what it is given.
    const frame = Buffer.allocUnsafe(padded(length)).fill(0, length);
    bytes.copy(frame, 0, 0, length);
    this.#socket.write(frame);
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(frame: Buffer, { host, port }: Address): void {
    try {
      this.onDatagram(frame, host, port);
    } catch (error) {
      notePacketFault(error);
    }
  }
}
