import { loadKoffi } from './ffi.js';

/** An address in the process, as a `uintptr_t`. Unlike koffi's own pointers it costs no BigInt. 0 is NULL. */
export type Pointer = number;

type Hook = (env: unknown, destructor: unknown, pointer: Pointer) => number;

let hooks: { readonly add: Hook; readonly remove: Hook; readonly env: unknown } | undefined;
let live = 0;

function bindHooks(): NonNullable<typeof hooks> {
  const koffi = loadKoffi();
  const process = koffi.load(null);
  const hook = (verb: string): Hook =>
    process.func(`int napi_${verb}_env_cleanup_hook(void *, void *, uintptr_t)`);
  return { add: hook('add'), remove: hook('remove'), env: koffi.node.env };
}

/** A C function that frees an object, given only its address. */
export interface Destructor {
  readonly address: unknown;
  readonly call: (pointer: Pointer) => void;
}

/**
 * A native object with one owner, who frees it. A terminated worker runs no more JavaScript, so Node itself is
 * given the destructor, and calls it if the thread ends first.
 */
export class Owned {
  readonly #destructor: Destructor;
  #pointer: Pointer;

  /** @throws if `create` gives NULL. */
  constructor(create: () => Pointer, destructor: Destructor) {
    const { add, env } = (hooks ??= bindHooks());
    const pointer = create();
    if (pointer === 0) throw new Error('a native object could not be made');
    add(env, destructor.address, pointer);
    this.#pointer = pointer;
    this.#destructor = destructor;
    live++;
  }

  /** How many of this thread's objects have not been freed. */
  static get live(): number {
    return live;
  }

  /** @throws once it is freed, where native code would crash. */
  get pointer(): Pointer {
    if (this.#pointer === 0) throw new Error('a native object was used after it was freed');
    return this.#pointer;
  }

  /** A second call does nothing. */
  free(): void {
    const pointer = this.#pointer;
    if (pointer === 0) return;
    this.#pointer = 0;
    live--;
    const { address, call } = this.#destructor;
    hooks?.remove(hooks.env, address, pointer);
    call(pointer);
  }
}
