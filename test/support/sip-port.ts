import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { until } from './process.js';

/** The address that scripts/isolate.sh gives the namespace. */
export const HOST = '192.0.2.1';

// Below the ports that the system hands out, and a range of its own for each file that runs at once.
let next = 6000 + Number(process.env.VITEST_POOL_ID ?? 0) * 1000;

/** A port for a program that must be told one. The three after it are free too. */
export async function sipPort() {
  for (;;) {
    const port = (next += 4);
    const socket = createSocket('udp4').bind(port);
    const isFree = await once(socket, 'listening').then(Boolean, () => false);
    socket.close();
    if (isFree) return port;
  }
}

/** Waits until some program has bound this UDP port. */
export function bound(port) {
  const pattern = new RegExp(`^ *\\d+: \\w+:${port.toString(16).padStart(4, '0')} `, 'im');
  const tables = ['/proc/net/udp', '/proc/net/udp6'];
  return until(`port ${port} to be bound`, () =>
    tables.some((table) => pattern.test(readFileSync(table, 'utf8'))),
  );
}
