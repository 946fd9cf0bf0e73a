import { reserve } from '../kernel/block.js';
import { heap, kernel } from '../kernel/kernel.js';
import { checked, descriptor, loadLibc, NONBLOCK_CLOEXEC } from './libc.js';
import type { Mover } from './native-sockets.js';

const [SETUP, ENTER, REGISTER] = [425, 426, 427];
const REGISTER_EVENTFD = 4;
const REGISTER_PBUF_RING = 22;
const GETEVENTS = 1;
/** Linux 6.13 and later give 20 sockets their turn in each call, so this is enough for every socket to have one. */
const MAX_ROUNDS = 4096;

/** A thread has one ring, but may need several tries to start it. */
let memory: number | undefined;

/**
 * Moves datagrams through an io_uring: see assembly/sockets/ring.ts. The system writes a datagram only within our
 * own call, and nothing of the ring is mapped, so closing its descriptor ends it all, however the thread ends.
 */
export class RingMover implements Mover {
  readonly bell: number;
  readonly #libc = loadLibc();
  readonly #sockets: number;
  readonly #ring = (memory ??= reserve(kernel.ringBytes(), kernel.ringAlignment()));
  readonly #word = reserve(8);
  readonly #fd: number;

  /** @throws the system's error, with its `code`, where it refuses io_uring or is older than Linux 6.10. */
  constructor(sockets: number) {
    const { syscall, eventfd, base } = this.#libc;
    this.#sockets = sockets;
    const parameters = kernel.ringInit(this.#ring, sockets);
    const size = heap.readUInt32LE(parameters);
    const owned = [descriptor('io_uring_setup', syscall(SETUP, size, base + parameters, 0, 0, 0, 0))];
    const register = (what: number, at: number): number =>
      checked('io_uring_register', syscall(REGISTER, this.#fd, what, base + at, 1, 0, 0));
    try {
      owned.push(descriptor('eventfd', eventfd(0, NONBLOCK_CLOEXEC)));
      [this.#fd = -1, this.bell = -1] = owned.map(({ pointer }) => pointer);
      heap.writeInt32LE(this.bell, this.#word);
      register(REGISTER_EVENTFD, this.#word);
      register(REGISTER_PBUF_RING, kernel.ringInitBuffers(this.#ring));
      checked('io_uring_enter', this.#enter(0, GETEVENTS));
    } catch (error) {
      for (const each of owned) each.free();
      throw error;
    }
  }

  add(socket: number): void {
    kernel.ringListen(this.#ring, socket);
    this.send();
  }

  remove(socket: number): void {
    kernel.ringCancel(this.#ring, socket);
    if (this.#enter(1, GETEVENTS) < 1) kernel.ringWithdraw(this.#ring);
    // The cancelled receive holds the port until it has had its turn. What the others complete waits for `receive`.
    for (let round = 0; round < MAX_ROUNDS && kernel.ringOwesTurns(this.#ring); round++)
      this.#enter(0, GETEVENTS);
  }

  send(): void {
    for (let count = kernel.ringPrepare(this.#ring); count > 0; count = kernel.ringPrepare(this.#ring))
      if (this.#enter(count, 0) < count) return kernel.ringWithdraw(this.#ring);
  }

  receive(deliver: (pass: (record: number) => void, record: number) => void): boolean {
    for (let round = 0; kernel.ringHasWork(this.#ring); round++) {
      if (round === MAX_ROUNDS || kernel.socketsFlooded(this.#sockets)) return true;
      if (kernel.ringIsBehind(this.#ring)) this.#enter(0, GETEVENTS);
      deliver(kernel.ringDeliver, this.#ring);
      this.send();
    }
    return false;
  }

  silence(): boolean {
    this.#libc.read(this.bell, this.#libc.base + this.#word, 8);
    return Boolean(kernel.ringHasWork(this.#ring));
  }

  #enter(count: number, flags: number): number {
    return this.#libc.syscall(ENTER, this.#fd, count, 0, flags, 0, 0);
  }
}
