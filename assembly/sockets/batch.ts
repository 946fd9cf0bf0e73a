// The buffers that one `recvmmsg` fills, for the back end on epoll.
//
//  | Batch | Message, Message, ... | buffer, buffer, ... |

import { Inlet } from '../shortcuts/inlet';
import { ADDRESS_BYTES } from './address';
import { arrive, BUFFER_STRIDE, CONTROL_AT, CONTROL_BYTES, DATA_AT, SOURCE_AT } from './arrival';
import { Message } from './message';
import { MAX_DATAGRAM_BYTES, Socket, Sockets } from './sockets';

const CAPACITY = 16;

@unmanaged
class Batch {
  socket: Socket;
  serial: u32;
  count: i32;
  next: i32;

  message(index: i32): Message {
    return changetype<Message>(changetype<usize>(this) + Message.BYTES * (1 + index));
  }

  buffer(index: i32): usize {
    return changetype<usize>(this.message(CAPACITY)) + BUFFER_STRIDE * index;
  }
}

export function batchBytes(): usize {
  return changetype<Batch>(0).buffer(CAPACITY);
}

export function batchCapacity(): i32 {
  return CAPACITY;
}

/** Returns the messages, for `recvmmsg`. */
export function batchInit(batch: Batch, sockets: Sockets): Message {
  for (let index = 0; index < CAPACITY; index++) {
    const message = batch.message(index);
    const buffer = batch.buffer(index);
    // The buffer begins with the message's one `iovec`.
    store<u64>(buffer, sockets.absolute(buffer + DATA_AT));
    store<u64>(buffer, MAX_DATAGRAM_BYTES, 8);
    message.vectors = sockets.absolute(buffer);
    message.vectorCount = 1;
    message.name = sockets.absolute(buffer + SOURCE_AT);
    message.nameLength = u32(ADDRESS_BYTES);
    message.control = sockets.absolute(buffer + CONTROL_AT);
    message.controlLength = CONTROL_BYTES;
  }
  return batch.message(0);
}

export function batchFilled(batch: Batch, socket: Socket, count: i32): void {
  batch.socket = socket;
  batch.serial = socket.serial;
  batch.count = count;
  batch.next = 0;
  if (socket.inlet) changetype<Inlet>(socket.inlet).prefetch();
}

/** If the host throws, the next call goes on with the next datagram. */
export function batchDeliver(batch: Batch): void {
  while (batch.next < batch.count) {
    const buffer = batch.buffer(batch.next);
    const message = batch.message(batch.next++);
    const controlBytes = usize(message.controlLength);
    message.nameLength = u32(ADDRESS_BYTES);
    message.controlLength = CONTROL_BYTES;
    if (batch.socket.serial == batch.serial)
      arrive(batch.socket, buffer, message.length, controlBytes, message.flags);
  }
}
