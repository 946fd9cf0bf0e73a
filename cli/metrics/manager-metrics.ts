import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { ConnectionManager } from '../../src/cm/index.js';
import { expose, processMetrics } from './exposition.js';
import { serveMetrics, type MetricsAddress, type MetricsServer } from './server.js';

const HANDLER_TIMEOUT_MS = 2000;

async function fetchMetrics(socketPath: string): Promise<string> {
  const request = get({
    socketPath,
    path: '/metrics',
    agent: false,
    signal: AbortSignal.timeout(HANDLER_TIMEOUT_MS),
  });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  request.on('error', (error) => response.destroy(error));
  return response.statusCode === 200 ? text(response) : '';
}

/** Serves a connection manager's metrics and those of the handler that it spawns, on one page. */
export class ManagerMetrics {
  readonly #folder = mkdtempSync(join(tmpdir(), 'tpmedia-'));
  /** Where the handler should serve its own. */
  readonly handlerSocket = join(this.#folder, 'metrics');
  #server: MetricsServer | undefined;

  /** @throws InputError if it cannot listen there. */
  async serve(endpoint: MetricsAddress, manager: ConnectionManager): Promise<void> {
    this.#server = await serveMetrics(endpoint, async () => {
      const ofHandler = await fetchMetrics(this.handlerSocket).catch(() => '');
      const own = expose('tpmedia_cm', [
        { name: 'connections', help: 'Accounts in use.', value: manager.connections.length },
        { name: 'calls', help: 'Calls on all accounts.', value: manager.callCount },
        {
          name: 'handler_up',
          help: 'Whether a spawned handler is running and answers.',
          value: ofHandler ? 1 : 0,
        },
        ...processMetrics(),
      ]);
      return own + ofHandler;
    });
  }

  close(): void {
    this.#server?.close();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}
