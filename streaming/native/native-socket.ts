import type { Address } from '../../src/model/media.js';
import { reserve } from '../kernel/block.js';
import { owners } from '../kernel/host.js';
import { heap, kernel } from '../kernel/kernel.js';
import type { Owned } from './owned.js';
import { readAddress, writeAddress } from './socket-address.js';

/**
 * Media, by its first byte (RFC 7983 section 7), is only lent. Any other datagram is the listener's to keep.
 * `arrivalMs` is when the system received it, by `performance.now()`, or NaN.
 */
export type ArrivalListener = (datagram: Buffer, host: string, port: number, arrivalMs: number) => void;

/** What a socket asks of its back end. */
export interface SocketHome {
  /** A datagram has been queued. */
  queued(): void;
  release(record: number): void;
}

const MAX_LENT_BYTES = 2048;
const NOWHERE: Address = { host: '', port: 0 };

// A view is costly to make, so there is one of each length, all of the same bytes.
const lent = reserve(MAX_LENT_BYTES);
const viewsByLength = new Map<number, Buffer>();

function datagramAt(data: number, length: number): Buffer {
  if (length > MAX_LENT_BYTES || (heap[data] ?? 0) >> 6 !== 2)
    return Buffer.from(heap.subarray(data, data + length));
  let view = viewsByLength.get(length);
  if (!view) viewsByLength.set(length, (view = heap.subarray(lent, lent + length)));
  heap.copyWithin(lent, data, data + length);
  return view;
}

/** A socket whose datagrams the system reads from, and writes into, the kernel's memory. */
export class NativeSocket {
  /** The kernel's `Socket`. */
  readonly record: number;
  readonly #home: SocketHome;
  readonly #listener: ArrivalListener;
  #descriptor: Owned | undefined;
  /** As the record has them. */
  #source = NOWHERE;
  #destination = NOWHERE;

  constructor(home: SocketHome, record: number, descriptor: Owned, listener: ArrivalListener) {
    this.record = record;
    this.#home = home;
    this.#descriptor = descriptor;
    this.#listener = listener;
    owners.set(record, this);
  }

  /** `length` must be one that the kernel's queue takes. */
  send(bytes: Buffer, length: number, to: Address): void {
    if (!this.#descriptor || !this.#aimAt(to)) return;
    const data = kernel.socketQueue(this.record, length);
    if (bytes.buffer === heap.buffer) heap.copyWithin(data, bytes.byteOffset, bytes.byteOffset + length);
    else bytes.copy(heap, data, 0, length);
    this.#home.queued();
  }

  /** Opens the kernel's `Outlet` to an address. Closing the socket closes it. */
  openOutlet(outlet: number, to: Address): void {
    if (this.#descriptor && writeAddress(kernel.outletAddress(outlet), to))
      kernel.outletOpen(outlet, this.record);
  }

  /** The same for its `Inlet`. */
  openInlet(inlet: number, from: Address): void {
    if (this.#descriptor && writeAddress(kernel.inletAddress(inlet), from))
      kernel.inletOpen(inlet, this.record);
  }

  /** What is queued still leaves, and the port is free when this returns. */
  close(): void {
    if (!this.#descriptor) return;
    owners.delete(this.record);
    this.#home.release(this.record);
    this.#descriptor.free();
    this.#descriptor = undefined;
  }

  /** For the kernel. */
  datagram(data: number, length: number, arrivalMs: number, moved: number): void {
    if (moved) this.#source = readAddress(kernel.socketSource(this.record));
    this.#listener(datagramAt(data, length), this.#source.host, this.#source.port, arrivalMs);
  }

  #aimAt({ host, port }: Address): boolean {
    if (port === this.#destination.port && host === this.#destination.host) return true;
    const to = { host, port };
    const valid = writeAddress(kernel.socketDestination(this.record), to);
    this.#destination = valid ? to : NOWHERE;
    return valid;
  }
}
