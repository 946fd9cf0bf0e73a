import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { BriefCache } from './brief-cache.js';

/** Which of this machine's addresses an account uses. */
export class LocalAddress {
  /** Unset when the system chooses for each peer. */
  readonly fixed?: string;
  readonly #chosen = new BriefCache<string>();

  constructor(given?: string) {
    if (given !== '::' && given !== '0.0.0.0') this.fixed = given;
  }

  async toward(host: string): Promise<string> {
    return this.fixed ?? this.#chosen.get(host, () => sourceAddressFor(host));
  }
}

/** The address that this machine would send from to reach `host`. No packet is sent. */
async function sourceAddressFor(host: string): Promise<string> {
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
