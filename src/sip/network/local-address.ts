import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';

/** The address that this machine would send from to reach `host`. No packet is sent. */
export async function sourceAddressFor(host: string): Promise<string> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    socket.connect(5060, host);
    await once(socket, 'connect');
    return socket.address().address;
  } finally {
    socket.close();
  }
}

/** A socket that serves both families shows an IPv4 peer as `::ffff:a.b.c.d`. */
export function plainAddress(host = ''): string {
  return host.replace(/^::ffff:(?=\d+\.)/i, '');
}
