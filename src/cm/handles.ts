import { BusError } from '../spec/index.js';
import { messageOf } from '../util/log.js';

const MAX_HANDLES = 250_000;
const MAX_ID_LENGTH = 1024;

/** Applies a protocol's rule to an identifier. Whatever goes wrong becomes InvalidHandle. */
export function normalize(id: string, rule: (id: string) => string): string {
  try {
    if (id.length > MAX_ID_LENGTH) throw new Error(`an identifier has at most ${MAX_ID_LENGTH} characters`);
    const normal = rule(id);
    if (normal === '') throw new Error('the identifier is empty');
    return normal;
  } catch (error) {
    throw BusError.telepathy('InvalidHandle', messageOf(error));
  }
}

/** The numbers that stand for contacts, or for rooms, on the bus. A handle lasts as long as its connection. */
export class Handles {
  readonly #rule: (id: string) => string;
  readonly #ids: string[] = [];
  readonly #handles = new Map<string, number>();

  constructor(rule: (id: string) => string) {
    this.#rule = rule;
  }

  /** @throws BusError InvalidHandle */
  normalize(id: string): string {
    return normalize(id, this.#rule);
  }

  /** The identifier's handle, which is made if need be. @throws BusError InvalidHandle, or NotAvailable at the limit. */
  ensure(id: string): number {
    const normal = this.#handles.has(id) ? id : this.normalize(id);
    const known = this.#handles.get(normal);
    if (known) return known;
    if (this.#ids.length >= MAX_HANDLES)
      throw BusError.telepathy('NotAvailable', `a connection has at most ${MAX_HANDLES} handles of a type`);
    const handle = this.#ids.push(normal);
    this.#handles.set(normal, handle);
    return handle;
  }

  has(handle: number): boolean {
    return handle >= 1 && handle <= this.#ids.length;
  }

  /** @throws BusError InvalidHandle */
  inspect(handle: number): string {
    const id = this.#ids[handle - 1];
    if (id === undefined) throw BusError.telepathy('InvalidHandle', `there is no handle ${handle}`);
    return id;
  }

  /** The `a{us}` that signals carry beside their handles. */
  identifiers(handles: Iterable<number>): Map<number, string> {
    return new Map(Array.from(handles, (handle) => [handle, this.inspect(handle)]));
  }
}
