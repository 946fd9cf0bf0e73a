// Our side of an io_uring (io_uring(7)), whose queues lie in the kernel's memory. The system touches the queues and
// the buffers only within this thread's `io_uring_enter`, so nothing here needs a memory barrier.
//
//  | Ring, set-up | submissions | heads, completions | list of free buffers | buffer, buffer, ... |

import { Inlet } from '../shortcuts/inlet';
import { ADDRESS_BYTES } from './address';
import { arrive, BUFFER_BYTES, BUFFER_STRIDE, CONTROL_BYTES } from './arrival';
import { Message } from './message';
import { Socket, Sockets, socketsTakeSends } from './sockets';

/** Each part that the system maps begins on a page, and some machines have pages this large. */
const PAGE_BYTES: usize = 65536;
const SUBMISSIONS: u32 = 128;
const COMPLETIONS: u32 = 2048;
/** Few buffers stay in the cache. Their number doubles whenever they run out, and halves after so many calm reads. */
const MIN_BUFFERS = 64;
const MAX_BUFFERS = 512;
const CALM_READS = 32;
/** The records of so many streams fit in the nearest cache. */
const GROUP_COMPLETIONS: u32 = 24;

const SETUP_CQSIZE = 1 << 3;
const SETUP_SUBMIT_ALL = 1 << 7;
const SETUP_TASKRUN_FLAG = 1 << 9;
const SETUP_SINGLE_ISSUER = 1 << 12;
const SETUP_DEFER_TASKRUN = 1 << 13;
const SETUP_NO_MMAP = 1 << 14;
const SETUP_NO_SQARRAY = 1 << 16;

const OP_RECVMSG: u8 = 10;
const OP_ASYNC_CANCEL: u8 = 14;
const OP_SEND: u8 = 26;
const SQE_BUFFER_SELECT: u8 = 1 << 5;
const SQE_SKIP_SUCCESS: u8 = 1 << 6;
const RECV_MULTISHOT: u16 = 1 << 1;
const MSG_DONTWAIT = 0x40;

const SQ_CQ_OVERFLOW = 1 << 1;
const SQ_TASKRUN = 1 << 2;
const CQE_BUFFER = 1 << 0;
const CQE_MORE = 1 << 1;
const ENOBUFS = 105;

/** In place of a socket, in the completions that have none. */
const FAILED_SEND: usize = 0;
const FAILED_CANCEL: usize = 1;

/** `io_uring_params`. The system fills in where in the heads each word is. */
@unmanaged
class Parameters {
  submissions: u32;
  completions: u32;
  flags: u32;
  unused1: u32;
  unused2: u64;
  unused3: u64;
  unused4: u64;
  sqHead: u32;
  sqTail: u32;
  unused5: u64;
  sqFlags: u32;
  unused6: u32;
  unused7: u64;
  submissionsAddress: u64;
  cqHead: u32;
  cqTail: u32;
  unused8: u64;
  unused9: u32;
  cqes: u32;
  cqFlags: u32;
  headsAddress: u64;
}

/** `io_uring_sqe`. */
@unmanaged
class Submission {
  opcode: u8;
  flags: u8;
  options: u16;
  fd: i32;
  destination: u64;
  address: u64;
  length: u32;
  messageFlags: u32;
  socket: usize;
  serial: u32;
  bufferGroup: u16;
  personality: u16;
  destinationLength: u16;

  static readonly BYTES: u32 = 64;
}

/** `io_uring_cqe`. */
@unmanaged
class Completion {
  socket: usize;
  serial: u32;
  result: i32;
  flags: u32;
}

/** `io_uring_recvmsg_out`, with which each buffer begins. */
@unmanaged
class Received {
  nameLength: u32;
  controlLength: u32;
  length: i32;
  flags: i32;
}

/** `io_uring_buf`. The first one's last field is the list's tail. */
@unmanaged
class FreeBuffer {
  address: u64;
  length: u32;
  id: u16;
  tail: u16;
}

@unmanaged
class Ring {
  sockets: Sockets;
  /** The last of the sockets that wait to be listened to. */
  waiting: usize;
  /** How many buffers should be in use, as of which read; and how many are set aside. */
  wanted: i32;
  wantedRead: i32;
  spare: i32;
  /** The buffer that is being delivered, or -1. */
  lent: i32;

  part(offset: usize): usize {
    return changetype<usize>(this) + offset;
  }

  /** What every receive is asked with. */
  get message(): Message {
    return changetype<Message>(this.part(64));
  }

  get parameters(): Parameters {
    return changetype<Parameters>(this.part(128));
  }

  /** An `io_uring_buf_reg`. */
  get registration(): usize {
    return this.part(256);
  }

  /** Where the id of each buffer that is set aside is. */
  spareAt(index: i32): usize {
    return this.part(512 + 2 * index);
  }

  get submissions(): usize {
    return this.part(PAGE_BYTES);
  }

  get heads(): usize {
    return this.part(2 * PAGE_BYTES);
  }

  freeBuffer(index: u32): FreeBuffer {
    return changetype<FreeBuffer>(this.part(3 * PAGE_BYTES + offsetof<FreeBuffer>() * (index % MAX_BUFFERS)));
  }

  buffer(id: i32): usize {
    return this.part(4 * PAGE_BYTES + BUFFER_STRIDE * id);
  }

  word(offset: u32): u32 {
    return load<u32>(this.heads + offset);
  }

  /** Returns what the word was. */
  advance(offset: u32): u32 {
    const before = this.word(offset);
    store<u32>(this.heads + offset, before + 1);
    return before;
  }

  get unsubmitted(): u32 {
    return this.word(this.parameters.sqTail) - this.word(this.parameters.sqHead);
  }

  get hasCompletions(): bool {
    return this.word(this.parameters.cqHead) != this.word(this.parameters.cqTail);
  }

  completion(index: u32): Completion {
    const offset = this.parameters.cqes + offsetof<Completion>() * (index % COMPLETIONS);
    return changetype<Completion>(this.heads + offset);
  }

  /** For the next group of completions. */
  prefetch(): void {
    const head = this.word(this.parameters.cqHead);
    const count = min(GROUP_COMPLETIONS, this.word(this.parameters.cqTail) - head);
    for (let index: u32 = 0; index < count; index++) {
      const socket = this.completion(head + index).socket;
      const inlet = socket > FAILED_CANCEL ? changetype<Socket>(socket).inlet : 0;
      if (inlet) changetype<Inlet>(inlet).prefetch();
    }
  }

  submit(opcode: u8, flags: u8, fd: i32): Submission {
    const at = this.submissions + (this.advance(this.parameters.sqTail) % SUBMISSIONS) * Submission.BYTES;
    for (let offset: usize = 0; offset < Submission.BYTES; offset += 16)
      v128.store(at + offset, i64x2.splat(0));
    const submission = changetype<Submission>(at);
    submission.opcode = opcode;
    submission.flags = flags;
    submission.fd = fd;
    return submission;
  }

  provide(id: i32): void {
    const entry = this.freeBuffer(this.freeBuffer(0).tail++);
    entry.address = this.sockets.absolute(this.buffer(id));
    entry.length = u32(BUFFER_BYTES);
    entry.id = u16(id);
  }

  setAside(id: i32): void {
    store<u16>(this.spareAt(this.spare++), id);
  }

  takeBack(id: i32): void {
    if (MAX_BUFFERS - this.spare > this.wanted) this.setAside(id);
    else this.provide(id);
  }

  want(count: i32): void {
    this.wanted = max(MIN_BUFFERS, min(count, MAX_BUFFERS));
    this.wantedRead = this.sockets.read;
    while (MAX_BUFFERS - this.spare < this.wanted) this.provide(load<u16>(this.spareAt(--this.spare)));
  }
}

export function ringBytes(): usize {
  return changetype<Ring>(0).buffer(MAX_BUFFERS);
}

export function ringAlignment(): usize {
  return PAGE_BYTES;
}

/** Returns the parameters for `io_uring_setup`. */
export function ringInit(ring: Ring, sockets: Sockets): Parameters {
  ring.sockets = sockets;
  ring.lent = -1;
  ring.message.nameLength = u32(ADDRESS_BYTES);
  ring.message.controlLength = CONTROL_BYTES;
  const parameters = ring.parameters;
  parameters.submissions = SUBMISSIONS;
  parameters.completions = COMPLETIONS;
  parameters.flags =
    SETUP_CQSIZE |
    SETUP_SUBMIT_ALL |
    SETUP_TASKRUN_FLAG |
    SETUP_SINGLE_ISSUER |
    SETUP_DEFER_TASKRUN |
    SETUP_NO_MMAP |
    SETUP_NO_SQARRAY;
  parameters.submissionsAddress = sockets.absolute(ring.submissions);
  parameters.headsAddress = sockets.absolute(ring.heads);
  return parameters;
}

/** Lists the first buffers, and returns what registers the list. */
export function ringInitBuffers(ring: Ring): usize {
  store<u64>(ring.registration, ring.sockets.absolute(changetype<usize>(ring.freeBuffer(0))));
  store<u32>(ring.registration, MAX_BUFFERS, 8);
  if (ring.wanted == 0) while (ring.spare < MAX_BUFFERS) ring.setAside(MAX_BUFFERS - 1 - ring.spare);
  ring.want(MIN_BUFFERS);
  return ring.registration;
}

/** The last to ask is the first to be served, so a flooded socket, which runs out of buffers first, comes last. */
export function ringListen(ring: Ring, socket: Socket): void {
  if (socket.waiting) return;
  socket.waiting = true;
  socket.next = ring.waiting;
  ring.waiting = changetype<usize>(socket);
}

export function ringCancel(ring: Ring, socket: Socket): void {
  const cancel = ring.submit(OP_ASYNC_CANCEL, SQE_SKIP_SUCCESS, -1);
  cancel.address = (u64(socket.serial) << 32) | u64(changetype<usize>(socket));
  cancel.socket = FAILED_CANCEL;
}

/** Submits the send queue, and listens to as many sockets as there is room for. Returns how many are to be entered. */
export function ringPrepare(ring: Ring): u32 {
  const sockets = ring.sockets;
  let send = sockets.firstSend;
  // With MSG_DONTWAIT a send is over, one way or the other, when `io_uring_enter` returns.
  for (let left = socketsTakeSends(sockets); left > 0; left--, send = send.next) {
    const submission = ring.submit(OP_SEND, SQE_SKIP_SUCCESS, send.fd);
    submission.address = sockets.absolute(send.data);
    submission.length = send.length;
    submission.messageFlags = MSG_DONTWAIT;
    submission.destination = sockets.absolute(send.address);
    submission.destinationLength = u16(send.addressLength);
  }
  while (ring.waiting && ring.unsubmitted < SUBMISSIONS) {
    const socket = changetype<Socket>(ring.waiting);
    ring.waiting = socket.next;
    socket.waiting = false;
    if (socket.fd < 0) continue;
    const submission = ring.submit(OP_RECVMSG, SQE_BUFFER_SELECT, socket.fd);
    submission.options = RECV_MULTISHOT;
    submission.address = sockets.absolute(changetype<usize>(ring.message));
    submission.socket = changetype<usize>(socket);
    submission.serial = socket.serial;
  }
  return ring.unsubmitted;
}

/** Takes back what the system did not accept, since the bytes of those sends are about to be overwritten. */
export function ringWithdraw(ring: Ring): void {
  const parameters = ring.parameters;
  for (let index = ring.word(parameters.sqHead); index != ring.word(parameters.sqTail); index++) {
    const submission = changetype<Submission>(ring.submissions + (index % SUBMISSIONS) * Submission.BYTES);
    if (submission.opcode == OP_RECVMSG) ringListen(ring, changetype<Socket>(submission.socket));
    if (submission.opcode == OP_SEND) ring.sockets.dropped++;
  }
  store<u32>(ring.heads + parameters.sqTail, ring.word(parameters.sqHead));
}

/** Whether some operation waits for its turn, which it gets in our `io_uring_enter`. */
export function ringOwesTurns(ring: Ring): bool {
  return (ring.word(ring.parameters.sqFlags) & SQ_TASKRUN) != 0;
}

/** Whether the system has work that waits for our `io_uring_enter`: turns, or completions that found no room. */
export function ringIsBehind(ring: Ring): bool {
  return (ring.word(ring.parameters.sqFlags) & (SQ_TASKRUN | SQ_CQ_OVERFLOW)) != 0;
}

export function ringHasWork(ring: Ring): bool {
  return ringIsBehind(ring) || ring.hasCompletions || ring.waiting != 0;
}

/** Delivers what has arrived. If the host throws, the next call goes on with the next datagram. */
export function ringDeliver(ring: Ring): void {
  const parameters = ring.parameters;
  let starved = false;
  for (let done: u32 = 0; ; done++) {
    if (ring.lent >= 0) ring.takeBack(ring.lent);
    ring.lent = -1;
    if (!ring.hasCompletions) break;
    if (done % GROUP_COMPLETIONS == 0) ring.prefetch();
    const completion = ring.completion(ring.advance(parameters.cqHead));
    if (completion.socket == FAILED_SEND) ring.sockets.dropped++;
    if (completion.socket <= FAILED_CANCEL) continue;
    if (completion.flags & CQE_BUFFER) ring.lent = completion.flags >> 16;
    const socket = changetype<Socket>(completion.socket);
    if (completion.serial != socket.serial) continue;
    if (!(completion.flags & CQE_MORE)) ringListen(ring, socket);
    if (completion.result == -ENOBUFS) starved = true;
    if (completion.result < 0 || ring.lent < 0) continue;
    const buffer = ring.buffer(ring.lent);
    const received = changetype<Received>(buffer);
    arrive(socket, buffer, received.length, received.controlLength, received.flags);
  }
  if (starved) ring.want(2 * ring.wanted);
  else if (ring.sockets.read - ring.wantedRead >= CALM_READS) ring.want(ring.wanted / 2);
}
