// What becomes of a datagram that the system has written into our memory, whichever way it did.
//
//  | 16 bytes of the back end's | source address | control messages | data |

import { datagram } from '../host';
import { Inlet } from '../shortcuts/inlet';
import { ADDRESS_BYTES, copyAddress, sameAddress } from './address';
import { MAX_DATAGRAM_BYTES, Socket, Sockets } from './sockets';

export const SOURCE_AT: usize = 16;
export const CONTROL_AT: usize = SOURCE_AT + ADDRESS_BYTES;
export const CONTROL_BYTES: usize = 64;
export const DATA_AT: usize = CONTROL_AT + CONTROL_BYTES;
export const BUFFER_BYTES: usize = DATA_AT + MAX_DATAGRAM_BYTES;
/** It comes to an odd number of cache lines, so the buffers' heads do not contend for one set. */
export const BUFFER_STRIDE: usize = (BUFFER_BYTES + 63) & ~63;

/** The sockets take turns, so when one has given so many, no other has been passed over, and the read may end. */
const FILL = 256;
/** A longer wait is more likely a step of the system's clock. */
const MAX_WAIT_MS = 10000;

const SO_TIMESTAMPNS = 35;
const SO_RXQ_OVFL = 40;
const MSG_TRUNC = 0x20;

/** Linux's `cmsghdr`, and what follows it. */
@unmanaged
class Control {
  length: u64;
  level: i32;
  type: i32;
  first: i64;
  second: i64;
}

/** Counts what the socket has lost, and returns when the datagram arrived, or NaN. */
function readControl(socket: Socket, at: usize, length: usize): f64 {
  const sockets = socket.sockets;
  let waitedMs: f64 = NaN;
  for (const end = at + length; at + offsetof<Control>('first') < end;) {
    const control = changetype<Control>(at);
    if (control.type == SO_TIMESTAMPNS)
      waitedMs = f64(sockets.seconds - control.first) * 1e3 + f64(sockets.nanoseconds - control.second) / 1e6;
    if (control.type == SO_RXQ_OVFL) {
      sockets.dropped += f64(u32(control.first) - socket.overflows);
      socket.overflows = u32(control.first);
    }
    at += max<usize>(offsetof<Control>('first'), (usize(control.length) + 7) & ~7);
  }
  return abs(waitedMs) < MAX_WAIT_MS ? sockets.nowMs - waitedMs : NaN;
}

export function arrive(socket: Socket, buffer: usize, length: i32, controlBytes: usize, flags: i32): void {
  const sockets = socket.sockets;
  socket.given = socket.read == sockets.read ? socket.given + 1 : 1;
  socket.read = sockets.read;
  if (socket.given >= FILL) sockets.flooded = true;
  const arrivalMs = readControl(socket, buffer + CONTROL_AT, controlBytes);
  if (flags & MSG_TRUNC) {
    sockets.dropped++;
    return;
  }
  const inlet = changetype<Inlet>(socket.inlet);
  if (socket.inlet && inlet.take(buffer + SOURCE_AT, buffer + DATA_AT, length, sockets.nowMs, arrivalMs))
    return;
  const moved = !sameAddress(buffer + SOURCE_AT, socket.source);
  if (moved) copyAddress(socket.source, buffer + SOURCE_AT);
  datagram(changetype<usize>(socket), buffer + DATA_AT, length, arrivalMs, moved);
}

/** Returns where the system's clock is to be written. */
export function socketsBeginRead(sockets: Sockets, nowMs: f64): usize {
  sockets.read++;
  sockets.flooded = false;
  sockets.nowMs = nowMs;
  return changetype<usize>(sockets) + offsetof<Sockets>('seconds');
}

export function socketsFlooded(sockets: Sockets): bool {
  return sockets.flooded;
}
