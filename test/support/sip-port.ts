import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { until } from './process.js';

/** The address that scripts/isolate.sh gives the namespace. */
export const HOST = '192.0.2.1';

/** The local ports of the sockets in some of the kernel's tables. */
const portsIn = (...tables) =>
  tables
    .flatMap((table) => [...readFileSync(`/proc/net/${table}`, 'utf8').matchAll(/^ *\d+: \w+:(\w+) /gm)])
    .map(([, hex]) => parseInt(hex, 16));

/**
 * A port for a program that must be told one, with the three after it. They are below those that the system
 * and the media choose from, and an abstract socket keeps other tests off them until this one ends.
 */
export async function sipPort() {
  for (;;) {
    const port = 6000 + 4 * randomInt(1000);
    const claim = createServer().listen(`\0sip-port-${port}`);
    if (!(await once(claim, 'listening').catch(() => false))) continue;
    onTestFinished(() => claim.close());
    if (!portsIn('udp', 'udp6', 'tcp', 'tcp6').some((used) => used >= port && used < port + 4)) return port;
  }
}

/** Waits until some program has bound this port. */
export function bound(port, transport = 'udp') {
  return until(`port ${port} to be bound`, () => portsIn(transport, `${transport}6`).includes(port), 60_000);
}
