import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { instantiate } from '#kernel';

/** Raw exports: a `u32` or `usize` comes back signed and a `bool` as 0 or 1, whatever its type says. */
type Kernel = Omit<Awaited<ReturnType<typeof instantiate>>, 'memory'> & { memory: { buffer: ArrayBuffer } };

// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernel };
};

const code = readFileSync(createRequire(import.meta.url).resolve('#kernel'));

/**
 * This thread's Wasm instance. Its memory has a fixed size, so a view of it stays valid for good.
 * The system backs only the pages that are touched.
 */
export const kernel: Kernel = new WebAssembly.Instance(new WebAssembly.Module(code)).exports;

/** All of the kernel's memory. A pointer is an index into this. */
export const heap: Buffer = Buffer.from(kernel.memory.buffer);
