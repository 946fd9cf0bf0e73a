import { Block } from './block.js';
import { owners, type Owner } from './host.js';
import { heap } from './kernel.js';

const BYTES = { bool: 1, i32: 4, i64: 8, f64: 8 };
type Type = keyof typeof BYTES;

/** Of the fields that JavaScript may share. */
const MAX_SHARED_BYTES = 192;

const heapView = new DataView(heap.buffer);

/** A piece of state that the kernel works on, with one owner, who frees it. */
export class KernelRecord {
  readonly #block: Block;
  #view: DataView = heapView;
  #start: number;

  /** @throws RangeError when the kernel's memory is used up. */
  constructor(bytes: number) {
    this.#block = new Block(bytes);
    this.#start = this.#block.pointer;
  }

  /** @throws once it is freed, since the memory may then be another's. */
  get pointer(): number {
    if (this.freed) throw new Error('a record of the kernel was used after it was freed');
    return this.#start;
  }

  get freed(): boolean {
    return this.#view !== heapView;
  }

  /** Its fields can still be read and written, in a copy that the kernel does not see. */
  free(): void {
    if (this.freed) return;
    owners.delete(this.#start);
    this.#view = new DataView(new Uint8Array(this.#block.bytes.subarray(0, MAX_SHARED_BYTES)).buffer);
    this.#start = 0;
    this.#block.free();
  }

  /** Has the kernel's calls about this record go to `owner`. */
  serve(owner: Owner): void {
    owners.set(this.pointer, owner);
  }

  static accessor(type: Type, offset: number): PropertyDescriptor & ThisType<KernelRecord> {
    return {
      get() {
        const at = this.#start + offset;
        if (type === 'f64') return this.#view.getFloat64(at, true);
        if (type === 'i32') return this.#view.getInt32(at, true);
        return type === 'i64' ? Number(this.#view.getBigInt64(at, true)) : this.#view.getUint8(at) !== 0;
      },
      set(value: number) {
        const at = this.#start + offset;
        if (type === 'f64') this.#view.setFloat64(at, value, true);
        else if (type === 'i32') this.#view.setInt32(at, value, true);
        else if (type === 'i64') this.#view.setBigInt64(at, BigInt(value), true);
        else this.#view.setUint8(at, Number(value));
      },
    };
  }
}

type Values<Fields> = { -readonly [Name in keyof Fields]: Fields[Name] extends 'bool' ? boolean : number };

/**
 * A kind of record whose first fields JavaScript shares with the kernel. They are listed as its class in assembly/ has
 * them, a pointer being an `i32`. Without `bytes`, a record has just these.
 */
export function recordWith<const Fields extends Record<string, Type>>(
  fields: Fields,
): new (bytes?: number) => KernelRecord & Values<Fields> {
  let end = 0;
  class Shared extends KernelRecord {
    constructor(bytes = end) {
      super(bytes);
    }
  }
  for (const [name, type] of Object.entries<Type>(fields)) {
    const offset = Math.ceil(end / BYTES[type]) * BYTES[type];
    end = offset + BYTES[type];
    Object.defineProperty(Shared.prototype, name, KernelRecord.accessor(type, offset));
  }
  return Shared as new (bytes?: number) => KernelRecord & Values<Fields>;
}
