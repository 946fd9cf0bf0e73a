import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import type { Address } from '../../../src/model/media.js';
import type { ArrivalListener } from '../../native/native-socket.js';
import { notePacketFault } from '../packet-faults.js';
import { familyOf } from './address.js';
import { MAX_DATAGRAM_BYTES } from './wire.js';

/** How many datagrams may wait while the system's buffer is full: about one video key frame. */
const MAX_QUEUED = 256;

/** Hosts are IP addresses here. Answering at once makes `bind` and `send` synchronous. */
const noLookup: SocketOptions['lookup'] = (host, _options, done) => done(null, host, 0);

// Every datagram leaves from this buffer. dgram wants a view of the exact length, and views are costly to make.
let outgoing = Buffer.alloc(MAX_DATAGRAM_BYTES);
const viewsByLength = new Map<number, Buffer>();

function stage(bytes: Buffer, length: number): Buffer {
  let view = viewsByLength.get(length);
  if (!view) viewsByLength.set(length, (view = outgoing.subarray(0, length)));
  // Copying a whole block is quicker than copying a part of it, which makes a view.
  outgoing.set(bytes.length <= outgoing.length ? bytes : bytes.subarray(0, length));
  return view;
}

/** dgram has queued the datagram without copying it, so it keeps the buffer. */
function replaceOutgoing(): void {
  outgoing = Buffer.alloc(MAX_DATAGRAM_BYTES);
  viewsByLength.clear();
}

/** A socket of `node:dgram`'s. */
export class DgramSocket {
  /** On this thread: how many are open, and how many datagrams were too long or found the queue full. */
  static open = 0;
  static dropped = 0;

  #socket: Socket | undefined;
  #congested = false;

  /** @throws the system's error, with its `code`, when the address cannot be bound. */
  constructor({ host, port }: Address, listener: ArrivalListener) {
    const family = familyOf(host);
    const socket = createSocket({ type: `udp${family}`, ipv6Only: family === 6, lookup: noLookup });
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
        if (datagram.length > MAX_DATAGRAM_BYTES) DgramSocket.dropped++;
        else listener(datagram, from.address, from.port, NaN);
      } catch (error) {
        notePacketFault(error);
      }
    });
    this.#socket = socket;
    DgramSocket.open++;
  }

  send(bytes: Buffer, length: number, to: Address): void {
    const socket = this.#socket;
    if (!socket) return;
    if (this.#congested && socket.getSendQueueCount() >= MAX_QUEUED) {
      DgramSocket.dropped++;
      return;
    }
    socket.send(stage(bytes, length), to.port, to.host);
    this.#congested = socket.getSendQueueCount() > 0;
    if (this.#congested) replaceOutgoing();
  }

  close(): void {
    if (!this.#socket) return;
    this.#socket.close();
    this.#socket = undefined;
    DgramSocket.open--;
  }
}
