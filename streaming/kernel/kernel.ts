import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { instantiate } from '#kernel';
import { host } from './host.js';

type Exports = Omit<Awaited<ReturnType<typeof instantiate>>, 'memory'>;
type Raw<Value> = Value extends number | boolean | void ? Value : number;
type RawFunction<Export> = Export extends (...args: infer Args) => infer Result
  ? (...args: { [Index in keyof Args]: Raw<Args[Index]> }) => Raw<Result>
  : never;

/** Raw exports: a record is its pointer, a `u32` or `usize` comes back signed, and a `bool` as 0 or 1. */
type Kernel = { [Name in keyof Exports]: RawFunction<Exports[Name]> } & {
  memory: { buffer: ArrayBufferLike };
};

// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Kernel };
};

const code = readFileSync(createRequire(import.meta.url).resolve('#kernel'));

/**
 * This thread's Wasm instance. Its memory has a fixed size, so a view of it stays valid for good.
 * The system backs only the pages that are touched. No other thread sees it: it is declared as shared because
 * V8 would otherwise count all of it as allocated, and answer with a full collection while the first call waits.
 */
export const kernel: Kernel = new WebAssembly.Instance(new WebAssembly.Module(code), { host }).exports;

/** All of the kernel's memory. A pointer is an index into this. */
export const heap: Buffer = Buffer.from(kernel.memory.buffer);
