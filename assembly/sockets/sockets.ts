// The sockets of one back end, and the datagrams that wait to leave them.
//
//  | Sockets | send queue | Socket, Socket, ... |

import { flush } from '../host';
import { ADDRESS_BYTES, addressLength, copyAddress } from './address';

/** A flight of DTLS may be one datagram of 8 KiB, and a relay puts a header before it. */
export const MAX_DATAGRAM_BYTES = 8192 + 64;
export const MAX_SOCKETS = 65536;
/** So many sends make the cost of a system call negligible, and still fit in the cache. */
export const MAX_QUEUED = 64;
const QUEUE_BYTES: usize = 64 * 1024;

/** Its place is used again once it has closed, but never freed, so a late word from the system does no harm. */
@unmanaged
export class Socket {
  /** -1 once it has closed. */
  fd: i32;
  /** Counts the sockets that have had this place. */
  serial: u32;
  sockets: Sockets;
  /** The `Inlet` that is offered each datagram first, or 0. */
  inlet: usize;
  /** The system's count of what its buffer had no room for. */
  overflows: u32;
  /** How many datagrams it has given in the read with this number. */
  given: i32;
  read: i32;
  /** For the ring: whether it waits to be listened to, and which socket waits after it. */
  waiting: bool;
  next: usize;

  static readonly BYTES: usize = 128;

  /** Of the last datagram that went to the host. */
  get source(): usize {
    return changetype<usize>(this) + Socket.BYTES - 2 * ADDRESS_BYTES;
  }

  /** Of the host's own datagrams. */
  get destination(): usize {
    return changetype<usize>(this) + Socket.BYTES - ADDRESS_BYTES;
  }
}

/** An entry of the send queue. streaming/native/epoll-mover.ts reads these too. */
@unmanaged
export class Send {
  fd: i32;
  length: i32;
  addressLength: i32;
  /** From here to the next entry. */
  stride: u32;

  get address(): usize {
    return changetype<usize>(this) + offsetof<Send>();
  }

  get data(): usize {
    return this.address + ADDRESS_BYTES;
  }

  get next(): Send {
    return changetype<Send>(changetype<usize>(this) + this.stride);
  }
}

@unmanaged
export class Sockets {
  /** Where the kernel's memory lies in the process. */
  base: u64;
  /** Datagrams that a buffer had no room for, that were too long, or that could not be sent. */
  dropped: f64;
  /** The read under way: its time on the engine's clock, and as the system's `timespec`. */
  nowMs: f64;
  seconds: i64;
  nanoseconds: i64;
  read: i32;
  /** Whether one socket has had its fill of this read. */
  flooded: bool;
  /** Whether sends wait for the end of a tick. */
  holding: bool;
  queued: i32;
  queuedBytes: usize;

  static readonly BYTES: usize = 64;

  get firstSend(): Send {
    return changetype<Send>(changetype<usize>(this) + Sockets.BYTES);
  }

  /** A pointer as the system knows it. */
  absolute(pointer: usize): u64 {
    return this.base + u64(pointer);
  }
}

/** Queues a datagram, and returns where its bytes are to be written. */
export function queueSend(socket: Socket, address: usize, length: i32): usize {
  const sockets = socket.sockets;
  const stride = offsetof<Send>() + ADDRESS_BYTES + ((length + 15) & ~15);
  if (sockets.queued == MAX_QUEUED || sockets.queuedBytes + stride > QUEUE_BYTES)
    flush(changetype<usize>(sockets));
  const send = changetype<Send>(changetype<usize>(sockets.firstSend) + sockets.queuedBytes);
  send.fd = socket.fd;
  send.length = length;
  send.addressLength = addressLength(address);
  send.stride = u32(stride);
  copyAddress(send.address, address);
  sockets.queued++;
  sockets.queuedBytes += stride;
  return send.data;
}

export function socketsBytes(): usize {
  return Sockets.BYTES + QUEUE_BYTES + Socket.BYTES * MAX_SOCKETS;
}

export function socketsInit(sockets: Sockets, base: f64): void {
  sockets.base = u64(base);
}

export function socketsDropped(sockets: Sockets): f64 {
  return sockets.dropped;
}

export function socketsHold(sockets: Sockets, on: bool): void {
  sockets.holding = on;
}

export function socketsIsHolding(sockets: Sockets): bool {
  return sockets.holding;
}

export function socketsCountDrop(sockets: Sockets): void {
  sockets.dropped++;
}

export function socketsFirstSend(sockets: Sockets): Send {
  return sockets.firstSend;
}

/** Empties the send queue, and returns how many it held. They stay where they are until the next is queued. */
export function socketsTakeSends(sockets: Sockets): i32 {
  const queued = sockets.queued;
  sockets.queued = 0;
  sockets.queuedBytes = 0;
  return queued;
}

/** Returns the socket at this place, or 0 if there are not so many places. */
export function socketOpen(sockets: Sockets, place: i32, fd: i32): usize {
  if (place >= MAX_SOCKETS) return 0;
  const socket = changetype<Socket>(
    changetype<usize>(sockets.firstSend) + QUEUE_BYTES + Socket.BYTES * place,
  );
  socket.fd = fd;
  socket.sockets = sockets;
  socket.overflows = 0;
  memory.fill(socket.source, 0, ADDRESS_BYTES);
  return changetype<usize>(socket);
}

export function socketClose(socket: Socket): void {
  socket.fd = -1;
  socket.serial++;
  socket.inlet = 0;
}

export function socketFd(socket: Socket): i32 {
  return socket.fd;
}

export function socketSource(socket: Socket): usize {
  return socket.source;
}

export function socketDestination(socket: Socket): usize {
  return socket.destination;
}

/** As `queueSend`, to the socket's `destination`. */
export function socketQueue(socket: Socket, length: i32): usize {
  return queueSend(socket, socket.destination, length);
}
