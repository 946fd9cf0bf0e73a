// The flags of the commands that may run for long, with many calls.
import { isIP } from 'node:net';
import { availableParallelism } from 'node:os';
import type { Bus } from '../src/bus/index.js';
import { InputError } from '../src/util/input-error.js';
import type { Handler } from '../streaming/handler.js';
import { number, type Flag, type FlagValues } from './flags.js';
import type { MetricsAddress } from './metrics/server.js';

const MAX_THREADS = 256;

const metrics: Flag<MetricsAddress> = {
  value: '[IP:]PORT',
  help: 'serve Prometheus metrics here (on 127.0.0.1 by default), or on a Unix socket: /PATH',
  read(given) {
    if (given.startsWith('/')) return { path: given };
    const [, v6, v4, port = 0] = /^(?:\[(.+)\]:|(.+):)?(\d+)$/.exec(given) ?? [];
    const host = v6 ?? v4 ?? '127.0.0.1';
    if (!isIP(host) || +port < 1 || +port > 0xffff)
      throw new InputError('expected a port, IP:PORT or a path from /');
    return { host, port: +port };
  },
};

export const SCALE_FLAGS = {
  threads: number('N', 'spread many calls over at most this many threads (default: one a core)', {
    min: 1,
    max: MAX_THREADS,
    whole: true,
  }),
  metrics,
};

export type ScaleFlags = FlagValues<typeof SCALE_FLAGS>;

export function threadsOf({ threads }: ScaleFlags): number {
  return threads ?? Math.min(availableParallelism(), MAX_THREADS);
}

/** Does what `--metrics` asks, until the bus closes. If it cannot, it closes the bus and throws an InputError. */
export async function serveHandlerMetrics(
  { metrics: endpoint }: ScaleFlags,
  handler: Handler,
  bus: Bus,
): Promise<void> {
  if (!endpoint) return;
  const [{ serveMetrics }, { HandlerMetrics }] = await Promise.all([
    import('./metrics/server.js'),
    import('./metrics/handler-metrics.js'),
  ]);
  const collector = new HandlerMetrics(handler);
  const server = await serveMetrics(endpoint, () => collector.text()).catch((error: unknown) => {
    bus.close();
    throw error;
  });
  bus.on('closed', () => server.close());
}
