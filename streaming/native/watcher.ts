import { createSocket, type Socket } from 'node:dgram';
import { ADD, control, DELETE, EPOLLIN } from './epoll.js';
import { checked, CLOEXEC, descriptor, loadLibc, SOCK_DGRAM } from './libc.js';
import { AF_INET } from './socket-address.js';

/**
 * Has the event loop call back for as long as a descriptor is readable.
 *
 * Node has no call for that, and koffi's `node.poll` aborts the process when it fires in a worker that is being
 * terminated. So Node is given a UDP socket, whose descriptor then becomes an epoll set that holds ours. Whenever
 * that is readable Node tries to receive from it, and reports an error. Node closes it, however the thread ends.
 */
export class Watcher {
  readonly #watched: number;
  readonly #set: number;
  readonly #socket: Socket;

  /** It starts on, and does not keep the process alive. @throws the system's error, with its `code`. */
  constructor(watched: number, readable: () => void) {
    const { epoll_create1, socket, dup3 } = loadLibc();
    const set = descriptor('epoll_create1', epoll_create1(CLOEXEC));
    try {
      checked('epoll_ctl', control(set.pointer, ADD, watched, EPOLLIN));
      this.#watched = watched;
      this.#set = checked('socket', socket(AF_INET, SOCK_DGRAM | CLOEXEC, 0));
      this.#socket = createSocket('udp4').bind({ fd: this.#set, exclusive: true }).unref();
      dup3(set.pointer, this.#set, CLOEXEC);
      this.#socket.on('error', readable);
    } finally {
      set.free();
    }
  }

  watch(on: boolean): void {
    control(this.#set, on ? ADD : DELETE, this.#watched, EPOLLIN);
  }

  close(): void {
    this.#socket.close();
  }

  keepAlive(on: boolean): void {
    if (on) this.#socket.ref();
    else this.#socket.unref();
  }
}
