import { isPort } from '../../../src/model/candidates.js';
import { messageOf } from '../../../src/util/log.js';
import type { PathOptions } from '../transport.js';
import { UdpSocket } from './udp-socket.js';

export type PortOptions = Pick<PathOptions, 'portRange' | 'sockets'>;

/** RFC 6335 section 6. */
const DYNAMIC_PORTS = { min: 49152, max: 65535 };

/** Undefined when another socket has the port. */
function tryBind(host: string, port: number, { sockets }: PortOptions): UdpSocket | undefined {
  try {
    return new UdpSocket({ host, port }, sockets);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE') return undefined;
    if (code === 'EMFILE' || code === 'ENFILE') throw new Error(`out of file descriptors (${code})`);
    if (code === 'EADDRNOTAVAIL') throw new Error(`${host} is not an address of this machine`);
    throw new Error(`cannot open a UDP port: ${messageOf(error)}`);
  }
}

/** Tries each multiple of `width` that fits the range, from a random one on, so that ports are hard to guess. */
function search<Bound>(
  width: number,
  { portRange }: PortOptions,
  bind: (port: number) => Bound | undefined,
): Bound {
  const { min, max } = portRange ?? DYNAMIC_PORTS;
  if (!isPort(min) || !isPort(max) || min > max)
    throw new Error(`expected a port range within 1-65535, got ${min}-${max}`);
  const first = Math.ceil(min / width) * width;
  const count = Math.floor((max + 1 - first) / width);
  const start = Math.floor(Math.random() * count);
  for (let i = 0; i < count; i++) {
    const bound = bind(first + ((start + i) % count) * width);
    if (bound) return bound;
  }
  throw new Error(`no free UDP port in the range ${min}-${max}`);
}

/** @throws an Error that says what ran out. */
export function bindPort(host: string, options: PortOptions = {}): UdpSocket {
  return search(1, options, (port) => tryBind(host, port, options));
}

/** An even port for RTP and the next for RTCP (RFC 3550 section 11). Throws as {@link bindPort} does. */
export function bindPortPair(host: string, options: PortOptions = {}): Record<1 | 2, UdpSocket> {
  return search(2, options, (port) => {
    const rtp = tryBind(host, port, options);
    let rtcp: UdpSocket | undefined;
    try {
      rtcp = rtp && tryBind(host, port + 1, options);
    } finally {
      if (!rtcp) rtp?.close();
    }
    return rtp && rtcp && { 1: rtp, 2: rtcp };
  });
}
