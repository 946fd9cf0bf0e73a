import type { Address } from '../../src/model/media.js';
import { reserve } from '../kernel/block.js';
import { owners, runPass } from '../kernel/host.js';
import { kernel } from '../kernel/kernel.js';
import { loadLibc } from './libc.js';
import { NativeSocket, type ArrivalListener, type SocketHome } from './native-socket.js';
import type { Owned } from './owned.js';
import { bindDescriptor, copyDescriptor } from './udp-descriptor.js';
import { Watcher } from './watcher.js';

const CLOCK_REALTIME = 0;

/** The memory of a back end that did not start. */
let unused: number | undefined;

/** One way to have the system move the datagrams of the kernel's `Sockets`. */
export interface Mover {
  /** It is readable when `receive` has something to do. */
  readonly bell: number;
  add(socket: number): void;
  /** Once this returns, the system has let go of the socket. */
  remove(socket: number): void;
  /** Sends all that is queued. */
  send(): void;
  /** Has `deliver` run a pass over what has arrived. Returns whether it stopped for a flood, with more to come. */
  receive(deliver: (pass: (record: number) => void, record: number) => void): boolean;
  /** Makes `bell` quiet until the next arrival. Returns whether one has come meanwhile. */
  silence(): boolean;
}

/** A thread's sockets on one mover: when they are read, and when what they queue is sent. It lasts as the thread does. */
export class NativeSockets implements SocketHome {
  readonly #record: number;
  readonly #mover: Mover;
  readonly #fault: (error: unknown) => void;
  readonly #watcher: Watcher;
  /** The places of the kernel's that are in use, by their records, and those that have been. */
  readonly #places = new Map<number, number>();
  readonly #freePlaces: number[] = [];
  #watching = true;
  #willRead = false;

  /** `fault` takes what a listener throws. @throws what `createMover` does. */
  constructor(createMover: (sockets: number) => Mover, fault: (error: unknown) => void) {
    const { base } = loadLibc();
    this.#record = unused ??= reserve(kernel.socketsBytes());
    kernel.socketsInit(this.#record, base);
    this.#mover = createMover(this.#record);
    unused = undefined;
    this.#fault = fault;
    this.#watcher = new Watcher(this.#mover.bell, () => this.read());
    owners.set(this.#record, this);
  }

  get size(): number {
    return this.#places.size;
  }

  /** Datagrams that a buffer had no room for, that were too long, or that could not be sent. */
  get dropped(): number {
    return kernel.socketsDropped(this.#record);
  }

  /** @throws the system's error, with its `code`. */
  bind(local: Address, listener: ArrivalListener): NativeSocket {
    return this.#open(bindDescriptor(local), listener);
  }

  /** Takes over the socket that `node:dgram` has at this address, which is then to be closed there. */
  adopt(local: Address, listener: ArrivalListener): NativeSocket {
    return this.#open(copyDescriptor(local), listener);
  }

  /** Whether an arrival wakes the thread. If not, somebody must call `read` soon. */
  watch(on: boolean): void {
    if (on === this.#watching) return;
    this.#watching = on;
    this.#watcher.watch(on);
    if (on) this.#readSoon();
  }

  /** Delivers all that has arrived, or under a flood a fair share of it. */
  read(): void {
    const { clock_gettime, base } = loadLibc();
    clock_gettime(CLOCK_REALTIME, base + kernel.socketsBeginRead(this.#record, performance.now()));
    const more = this.#mover.receive(this.#deliver);
    if (this.#watching && (this.#mover.silence() || more)) this.#readSoon();
  }

  /** While sends are held they are only queued, so that many leave with one system call. */
  hold(on: boolean): void {
    kernel.socketsHold(this.#record, on);
    if (!on) this.flush();
  }

  flush(): void {
    this.#mover.send();
  }

  queued(): void {
    if (!kernel.socketsIsHolding(this.#record)) this.flush();
  }

  release(record: number): void {
    this.flush();
    this.#mover.remove(record);
    this.#vacate(record);
  }

  #open(descriptor: Owned, listener: ArrivalListener): NativeSocket {
    const place = this.#freePlaces.pop() ?? this.size;
    const record = kernel.socketOpen(this.#record, place, descriptor.pointer);
    try {
      if (record === 0) throw new Error(`a thread has at most ${place} sockets`);
      this.#places.set(record, place);
      this.#mover.add(record);
    } catch (error) {
      this.#vacate(record);
      descriptor.free();
      throw error;
    }
    this.#watcher.keepAlive(true);
    return new NativeSocket(this, record, descriptor, listener);
  }

  #vacate(record: number): void {
    const place = this.#places.get(record);
    if (place === undefined) return;
    kernel.socketClose(record);
    this.#places.delete(record);
    this.#freePlaces.push(place);
    if (this.size === 0) this.#watcher.keepAlive(false);
  }

  readonly #deliver = (pass: (record: number) => void, record: number): void =>
    runPass(pass, record, this.#fault);

  #readSoon(): void {
    if (this.#willRead) return;
    this.#willRead = true;
    setImmediate(() => {
      this.#willRead = false;
      this.read();
    });
  }
}
