// The OpenSSL that Node itself runs on. Only functions are used that its releases 3.0 to 3.5 all have.
import type { LibraryHandle } from 'koffi';
import { loadKoffi } from './ffi.js';
import type { Destructor } from './owned.js';

type Argument = number | bigint | string | ArrayBufferView | null;

/** Each gives a string, an integer or a pointer, but for those that give nothing. */
export type Functions<Signatures> = {
  readonly [Name in keyof Signatures]: (
    ...args: Argument[]
  ) => Signatures[Name] extends `str ${string}` ? string : number;
};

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
export function bindOpenSsl<Signatures extends Record<string, string>>(
  signatures: Signatures,
): Functions<Signatures> {
  const bound = Object.entries<string>(signatures).map(([name, signature]) => [
    name,
    loadOpenSsl().func(signature.replace('(', `${name}(`).replace(/\bptr\b/g, 'uintptr_t')),
  ]);
  return Object.fromEntries(bound) as Functions<Signatures>;
}

export function openSslDestructor(name: string): Destructor {
  return { address: loadOpenSsl().symbol(name), call: loadOpenSsl().func(`void ${name}(uintptr_t)`) };
}
