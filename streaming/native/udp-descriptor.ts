import { readdirSync } from 'node:fs';
import type { Address } from '../../src/model/media.js';
import { reserve } from '../kernel/block.js';
import { heap } from '../kernel/kernel.js';
import { checked, descriptor, loadLibc, NONBLOCK_CLOEXEC, SOCK_DGRAM } from './libc.js';
import type { Owned } from './owned.js';
import { ADDRESS_BYTES, AF_INET6, familyNumberOf, readAddress, writeAddress } from './socket-address.js';

const F_DUPFD_CLOEXEC = 1030;

export type Option = readonly [level: number, name: number];
const SO_TYPE: Option = [1, 3];
const SO_SNDBUF: Option = [1, 7];
const SO_TIMESTAMPNS: Option = [1, 35];
const SO_RXQ_OVFL: Option = [1, 40];
export const IPV6_V6ONLY: Option = [41, 26];

/** About one video key frame. The system may allow less: `net.core.wmem_max`. */
const SEND_BUFFER_BYTES = 512 * 1024;

const [address, value, length] = [reserve(ADDRESS_BYTES), reserve(4), reserve(4)];

export function setOption(fd: number, option: Option, to: number): number {
  const { setsockopt, base } = loadLibc();
  heap.writeInt32LE(to, value);
  return setsockopt(fd, ...option, base + value, 4);
}

/** Calls work without any of these, so a sandbox may refuse them. */
function suitToMedia(fd: number): void {
  setOption(fd, SO_SNDBUF, SEND_BUFFER_BYTES);
  setOption(fd, SO_TIMESTAMPNS, 1);
  setOption(fd, SO_RXQ_OVFL, 1);
}

/** @throws the system's error, with its `code`. */
export function bindDescriptor(local: Address): Owned {
  const { socket, bind, base } = loadLibc();
  if (!writeAddress(address, local)) throw new Error(`${local.host} is not an IP address`);
  const family = familyNumberOf(local.host);
  const owned = descriptor('socket', socket(family, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0));
  try {
    if (family === AF_INET6) checked('setsockopt', setOption(owned.pointer, IPV6_V6ONLY, 1));
    checked('bind', bind(owned.pointer, base + address, ADDRESS_BYTES));
    suitToMedia(owned.pointer);
    return owned;
  } catch (error) {
    owned.free();
    throw error;
  }
}

function isBoundTo(fd: number, { host, port }: Address): boolean {
  const { getsockname, getsockopt, base } = loadLibc();
  heap.writeInt32LE(ADDRESS_BYTES, length);
  if (getsockname(fd, base + address, base + length) < 0) return false;
  const bound = readAddress(address);
  return (
    bound.host === host &&
    bound.port === port &&
    getsockopt(fd, ...SO_TYPE, base + value, base + length) === 0 &&
    heap.readInt32LE(value) === SOCK_DGRAM
  );
}

/**
 * A second descriptor for this process's socket at that address. Once the first is closed the socket has changed
 * hands, with its port and all that waits in it. Node does not tell its descriptors, hence the search.
 * @throws if there is none, or it cannot be had.
 */
export function copyDescriptor(local: Address): Owned {
  const fd = readdirSync('/proc/self/fd')
    .map(Number)
    .find((each) => isBoundTo(each, local));
  if (fd === undefined) throw new Error(`no socket has port ${local.port}`);
  const owned = descriptor('fcntl', loadLibc().fcntl(fd, F_DUPFD_CLOEXEC, 3));
  suitToMedia(owned.pointer);
  return owned;
}
