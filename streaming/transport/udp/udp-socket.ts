import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { isPort } from '../../../src/model/candidates.js';
import type { Address } from '../../../src/model/media.js';
import { PACKET_BLOCK_BYTES } from '../../engine/link.js';
import { notePacketFault } from '../packet-faults.js';
import { familyOf, type Family } from './address.js';
import { handleOf, sendDirectly, type Handle } from './direct-send.js';
import type { DatagramListener, DatagramWire } from './wire.js';

/** A packet, and a relay's header before it. */
export const MAX_DATAGRAM_BYTES = PACKET_BLOCK_BYTES + 4;

/** How many datagrams may wait while the system's buffer is full: about one video key frame. */
const MAX_QUEUED = 256;

/** Hosts are IP addresses here. Answering at once makes `bind` and `send` synchronous. */
const noLookup: SocketOptions['lookup'] = (host, _options, done) => done(null, host, 0);

// Every datagram leaves from this buffer. dgram wants a view of the exact length, and views are costly to make.
let outgoing = Buffer.alloc(MAX_DATAGRAM_BYTES);
const viewsByLength = new Map<number, [Buffer]>();

function stage(bytes: Buffer, length: number): [Buffer] {
  let list = viewsByLength.get(length);
  if (!list) viewsByLength.set(length, (list = [outgoing.subarray(0, length)]));
  // Copying a whole block is quicker than copying a part of it, which makes a view.
  outgoing.set(bytes.length <= outgoing.length ? bytes : bytes.subarray(0, length));
  return list;
}

/** dgram has queued the datagram without copying it, so it keeps the buffer. */
function replaceOutgoing(): void {
  outgoing = Buffer.alloc(MAX_DATAGRAM_BYTES);
  viewsByLength.clear();
}

/** A bound UDP socket. It is not connected, so that it can hear a far end that has moved. */
export class UdpSocket implements DatagramWire {
  readonly family: Family;
  readonly port: number;
  onDatagram: DatagramListener = () => {};
  readonly #handle: Handle | undefined;
  #socket: Socket | undefined;
  #congested = false;

  /** @throws the system's error, with its `code`, when the address cannot be bound. */
  constructor({ host, port }: Address) {
    this.family = familyOf(host);
    this.port = port;
    const socket = createSocket({ type: `udp${this.family}`, ipv6Only: this.family === 6, lookup: noLookup });
    // Any later error is about one datagram, which is then lost like any other.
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
        notePacketFault(error);
      }
    });
    this.#socket = socket;
    this.#handle = handleOf(socket);
  }

  send(bytes: Buffer, length: number, to: Address): void {
    const socket = this.#socket;
    if (!socket || length > MAX_DATAGRAM_BYTES || !isPort(to.port)) return;
    if (this.#congested && socket.getSendQueueCount() >= MAX_QUEUED) return;
    this.#congested = sendDirectly(socket, this.#handle, stage(bytes, length), to);
    if (this.#congested) replaceOutgoing();
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }
}
