// The three ways in which this thread's sockets can move datagrams, and the choice among them.
import { InputError } from '../../../src/util/input-error.js';
import { log, messageOf } from '../../../src/util/log.js';
import { EpollMover } from '../../native/epoll-mover.js';
import { NativeSockets } from '../../native/native-sockets.js';
import { RingMover } from '../../native/ring-mover.js';
import { notePacketFault } from '../packet-faults.js';
import { DgramSocket } from './dgram-socket.js';
import { SOCKET_BACKENDS, type SocketBackend } from './wire.js';

const VARIABLE = 'TELEPATHY_MEDIA_SOCKETS';
const MOVERS = { io_uring: RingMover, epoll: EpollMover };

type NativeBackend = keyof typeof MOVERS;

export interface SocketCounts {
  readonly open: Readonly<Record<SocketBackend, number>>;
  /** Datagrams that a buffer had no room for, that were too long, or that could not be sent. */
  readonly dropped: number;
}

const tried = new Map<NativeBackend, NativeSockets | Error>();
const inUse: NativeSockets[] = [];

/** Those that have started on this thread. */
export const nativeBackends: readonly NativeSockets[] = inUse;

/** The back end, or why this machine does not have it. @throws if descriptors have run out, which may pass. */
function start(name: NativeBackend): NativeSockets | Error {
  let backend = tried.get(name);
  if (backend) return backend;
  try {
    backend = new NativeSockets((sockets) => new MOVERS[name](sockets), notePacketFault);
    inUse.push(backend);
    log.rtp.debug(`sockets use ${name}`);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EMFILE' || code === 'ENFILE') throw error;
    backend = new Error(messageOf(error) + (code === 'EINVAL' ? ': it needs Linux 6.10' : ''));
    log.rtp.debug(`sockets cannot use ${name}: ${backend.message}`);
  }
  tried.set(name, backend);
  return backend;
}

/** The back end that the option or else the environment forces, if any. @throws InputError for an unknown one. */
export function forcedBackend(option: string | undefined): SocketBackend | undefined {
  const name = option ?? (process.env[VARIABLE] || 'auto');
  const known = SOCKET_BACKENDS.find((each) => each === name);
  if (known || name === 'auto') return known;
  throw new InputError(
    `${option === undefined ? VARIABLE : 'sockets'} should be auto, ${SOCKET_BACKENDS.join(', ')}, not "${name}"`,
  );
}

/** @throws InputError that says why this machine does not have it. */
export function nativeBackend(name: NativeBackend): NativeSockets {
  const backend = start(name);
  if (backend instanceof Error) throw new InputError(`sockets cannot use ${name}: ${backend.message}`);
  return backend;
}

/** Undefined where there is only `node:dgram`. */
export function bestNativeBackend(): NativeSockets | undefined {
  const ring = start('io_uring');
  const best = ring instanceof Error ? start('epoll') : ring;
  return best instanceof Error ? undefined : best;
}

/** The back end that many calls would use, and why no better one. @throws InputError if it is forced in vain. */
export function describeBackends(): string {
  const forced = forcedBackend(undefined);
  if (forced && forced !== 'dgram') nativeBackend(forced);
  if (forced) return `${forced}, as ${VARIABLE} says`;
  const ring = start('io_uring');
  if (!(ring instanceof Error)) return 'io_uring';
  const epoll = start('epoll');
  return epoll instanceof Error
    ? `dgram, for want of epoll: ${epoll.message}`
    : `epoll, for want of io_uring: ${ring.message}`;
}

export function socketCounts(): SocketCounts {
  const sizeOf = (name: NativeBackend): number => inUse.find((one) => one === tried.get(name))?.size ?? 0;
  return {
    open: { io_uring: sizeOf('io_uring'), epoll: sizeOf('epoll'), dgram: DgramSocket.open },
    dropped: inUse.reduce((sum, { dropped }) => sum + dropped, DgramSocket.dropped),
  };
}
