import { Emitter } from '../../src/util/emitter.js';
import { log } from '../../src/util/log.js';
import type { PathEvents } from './transport.js';

export const COMPONENTS = [1, 2] as const;

/** Forks of one call. */
const MAX_ENDPOINTS = 16;

/** Of one endpoint. */
export const MAX_USED_CANDIDATES = 64;

/** RFC 7983 section 7, and the first byte of every version of DTLS. */
export const isDtls = (datagram: Buffer): boolean =>
  datagram[1] === 0xfe && datagram.readUInt8(0) >= 20 && datagram.readUInt8(0) <= 63;

/** How the parts of a path raise its events. */
export type RaiseEvent = <Name extends keyof PathEvents>(name: Name, ...args: PathEvents[Name]) => void;

/** What all paths share: they end once, by `close` or by failing, and are silent from then on. */
export abstract class PathEmitter extends Emitter<PathEvents> {
  protected readonly report: RaiseEvent = (name, ...args) => this.emit(name, ...args);
  #closed = false;

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.release();
  }

  protected get closed(): boolean {
    return this.#closed;
  }

  /** Closes every socket and timer. */
  protected abstract release(): void;

  protected fail(message: string): void {
    this.emit('failed', message, 'network');
    this.close();
  }

  /** Whether there is room for this endpoint beside the known ones. If not, it is reported as failed. */
  protected admits(id: string, known: { readonly size: number; has(id: string): boolean }): boolean {
    if (this.#closed) return false;
    if (known.has(id) || known.size < MAX_ENDPOINTS) return true;
    log.rtp.warn(`refused an endpoint: a stream may have ${MAX_ENDPOINTS}`);
    this.emit('state', id, 1, 'failed');
    return false;
  }

  protected override emit<Name extends keyof PathEvents>(name: Name, ...args: PathEvents[Name]): void {
    if (!this.#closed) super.emit(name, ...args);
  }
}
