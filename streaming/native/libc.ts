// The system calls behind our own sockets. Every structure that they read or write lies in the kernel's memory.
import { getSystemErrorMap } from 'node:util';
import { heap } from '../kernel/kernel.js';
import { loadKoffi } from './ffi.js';
import { Owned, type Destructor, type Pointer } from './owned.js';

/** Those whose structures and numbers assembly/sockets/ spells out. */
const ARCHITECTURES = ['x64', 'arm64'];

/** `SOCK_NONBLOCK | SOCK_CLOEXEC`, which `eventfd` takes too. */
export const NONBLOCK_CLOEXEC = 0o4000 | 0o2000000;
export const CLOEXEC = 0o2000000;
export const MSG_DONTWAIT = 0x40;
export const SOCK_DGRAM = 2;

const SIGNATURES = {
  socket: 'int (int, int, int)',
  bind: 'int (int, ptr, int)',
  setsockopt: 'int (int, int, int, ptr, int)',
  getsockopt: 'int (int, int, int, ptr, ptr)',
  getsockname: 'int (int, ptr, ptr)',
  fcntl: 'int (int, int, int)',
  dup3: 'int (int, int, int)',
  close: 'int (int)',
  read: 'long (int, ptr, size_t)',
  sendto: 'long (int, ptr, size_t, int, ptr, int)',
  sendmsg: 'long (int, ptr, int)',
  recvmsg: 'long (int, ptr, int)',
  recvmmsg: 'int (int, ptr, int, int, ptr)',
  inet_pton: 'int (int, const char *, ptr)',
  inet_ntop: 'const char *(int, ptr, ptr, int)',
  clock_gettime: 'int (int, ptr)',
  eventfd: 'int (int, int)',
  epoll_create1: 'int (int)',
  epoll_ctl: 'int (int, int, int, ptr)',
  epoll_wait: 'int (int, ptr, int, int)',
  syscall: 'long (long, long, long, long, long, long, long)',
};

type Functions = Record<
  Exclude<keyof typeof SIGNATURES, 'inet_ntop'>,
  (...args: (number | string)[]) => number
>;

export interface Libc extends Functions {
  readonly inet_ntop: (...args: number[]) => string | null;
  /** Where the kernel's memory lies, which never moves. */
  readonly base: Pointer;
  readonly closer: Destructor;
}

let libc: Libc | undefined;

/** @throws an error that says why this machine has no native sockets. */
export function loadLibc(): Libc {
  if (libc) return libc;
  if (process.platform !== 'linux' || !ARCHITECTURES.includes(process.arch))
    throw new Error(`it needs Linux on x64 or arm64, and this is ${process.platform} on ${process.arch}`);
  const library = loadKoffi().load(null);
  const functions = Object.fromEntries(
    Object.entries(SIGNATURES).map(([name, signature]) => [
      name,
      library.func(signature.replace('(', `${name}(`).replace(/\bptr\b/g, 'uintptr_t')),
    ]),
  ) as unknown as Omit<Libc, 'base' | 'closer'>;
  const closer = { address: library.symbol('close') as unknown, call: functions.close };
  return (libc = { ...functions, closer, base: Number(loadKoffi().address(heap)) });
}

/** Returns a call's result. @throws the system's error, with its `code`, if that is negative. */
export function checked(call: string, result: number): number {
  if (result >= 0) return result;
  const errno = loadKoffi().errno();
  const [code, reason] = getSystemErrorMap().get(-errno) ?? [`E${errno}`, 'unknown error'];
  throw Object.assign(new Error(`${call}: ${reason} (${code})`), { code });
}

/** Takes a call's new descriptor, which is then closed even if the thread is terminated. Throws as `checked` does. */
export function descriptor(call: string, result: number): Owned {
  const fd = checked(call, result);
  return new Owned(() => fd, loadLibc().closer);
}
