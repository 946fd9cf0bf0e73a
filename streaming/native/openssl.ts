// The OpenSSL that Node itself runs on. Only functions are used that its releases 3.0 to 3.5 all have.
import type { LibraryHandle } from 'koffi';
import { loadKoffi } from './ffi.js';
import type { Destructor } from './owned.js';

type Argument = number | string | ArrayBufferView | null;

/** Each gives an integer or a pointer, but for those that give nothing. */
type Functions<Name extends string> = Record<Name, (...args: Argument[]) => number>;

let library: LibraryHandle | undefined;

/** @throws an error that names the cure, if OpenSSL cannot be reached. */
export function loadOpenSsl(): LibraryHandle {
  if (library) return library;
  const process = loadKoffi().load(null);
  try {
    process.symbol('SSL_get1_peer_certificate');
  } catch {
    throw new Error('this build of Node does not export OpenSSL 3: use one from nodejs.org');
  }
  return (library = process);
}

/** Binds functions by name. A signature is `result (arguments)` in C, with `ptr` for the address of an object. */
export function bindOpenSsl<Name extends string>(signatures: Record<Name, string>): Functions<Name> {
  const bound = Object.entries<string>(signatures).map(([name, signature]) => [
    name,
    loadOpenSsl().func(signature.replace('(', `${name}(`).replace(/\bptr\b/g, 'uintptr_t')),
  ]);
  return Object.fromEntries(bound) as Functions<Name>;
}

export function openSslDestructor(name: string): Destructor {
  return { address: loadOpenSsl().symbol(name), call: loadOpenSsl().func(`void ${name}(uintptr_t)`) };
}
