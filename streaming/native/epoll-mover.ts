import { reserve } from '../kernel/block.js';
import { heap, kernel } from '../kernel/kernel.js';
import { ADD, control, DELETE, EPOLLET, EPOLLIN, EVENT_BYTES, EVENT_DATA_AT, MODIFY } from './epoll.js';
import { checked, CLOEXEC, descriptor, loadLibc, MSG_DONTWAIT } from './libc.js';
import type { Mover } from './native-sockets.js';

/** Being told once spares a second look at each socket. */
const ON_ARRIVAL = EPOLLIN | EPOLLET;
const MAX_EVENTS = 256;

/** The layout of `Send` in assembly/sockets/sockets.ts. */
const [FD, LENGTH, ADDRESS_LENGTH, STRIDE, ADDRESS, DATA] = [0, 4, 8, 12, 16, 48];

const words = new Int32Array(heap.buffer);
const wordAt = (pointer: number, offset: number): number => words[(pointer + offset) >> 2] ?? 0;

/** Moves datagrams with plain calls: one to find the sockets that have any, and one for each of those and each send. */
export class EpollMover implements Mover {
  readonly #libc = loadLibc();
  readonly bell = descriptor('epoll_create1', this.#libc.epoll_create1(CLOEXEC)).pointer;
  readonly #sockets: number;
  readonly #events = reserve(EVENT_BYTES * MAX_EVENTS);
  readonly #batch = reserve(kernel.batchBytes());
  readonly #capacity = kernel.batchCapacity();
  readonly #messages: number;

  constructor(sockets: number) {
    this.#sockets = sockets;
    this.#messages = this.#libc.base + kernel.batchInit(this.#batch, sockets);
  }

  add(socket: number): void {
    checked('epoll_ctl', this.#control(ADD, socket));
  }

  remove(socket: number): void {
    this.#control(DELETE, socket);
  }

  send(): void {
    const { sendto, base } = this.#libc;
    let at = kernel.socketsFirstSend(this.#sockets);
    for (let left = kernel.socketsTakeSends(this.#sockets); left > 0; left--, at += wordAt(at, STRIDE)) {
      const [data, address] = [base + at + DATA, base + at + ADDRESS];
      if (
        sendto(wordAt(at, FD), data, wordAt(at, LENGTH), MSG_DONTWAIT, address, wordAt(at, ADDRESS_LENGTH)) <
        0
      )
        kernel.socketsCountDrop(this.#sockets);
    }
  }

  receive(deliver: (pass: (record: number) => void, record: number) => void): boolean {
    const { epoll_wait, recvmmsg, base } = this.#libc;
    for (let more = true; more;) {
      if (kernel.socketsFlooded(this.#sockets)) return true;
      const ready = epoll_wait(this.bell, base + this.#events, MAX_EVENTS, 0);
      more = ready === MAX_EVENTS;
      for (let index = 0; index < ready; index++) {
        const socket = wordAt(this.#events + index * EVENT_BYTES, EVENT_DATA_AT);
        const count = recvmmsg(kernel.socketFd(socket), this.#messages, this.#capacity, MSG_DONTWAIT, 0);
        // A socket that may have more goes to the end of the line.
        if (count === this.#capacity) more = this.#control(MODIFY, socket) === 0 || more;
        kernel.batchFilled(this.#batch, socket, count);
        deliver(kernel.batchDeliver, this.#batch);
      }
    }
    return false;
  }

  /** It is readable for just as long as a socket is in line. */
  silence(): boolean {
    return false;
  }

  #control(operation: number, socket: number): number {
    return control(this.bell, operation, kernel.socketFd(socket), ON_ARRIVAL, socket);
  }
}
