import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf } from '../../src/util/log.js';

const MAX_CONNECTIONS = 16;
const IDLE_TIMEOUT_MS = 10_000;
/** Collecting visits every call on a thread that also carries media, so a result is kept for this long. */
const FRESH_MS = 500;

export type MetricsAddress = { readonly host: string; readonly port: number } | { readonly path: string };

export interface MetricsServer {
  close(): void;
}

/** A process that was killed leaves its socket behind. */
async function removeIfStale(path: string): Promise<void> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const probe = connect(path);
  await once(probe, 'connect').then(
    () => probe.destroy(),
    ({ code }: NodeJS.ErrnoException) => code === 'ECONNREFUSED' && rmSync(path),
  );
}

/** Answers `GET /metrics`. It does not keep the process alive. @throws InputError if it cannot listen. */
export async function serveMetrics(
  endpoint: MetricsAddress,
  collect: () => string | Promise<string>,
): Promise<MetricsServer> {
  let text = Promise.resolve('');
  let collectedMs = -Infinity;
  const server = createServer(({ method, url = '' }, response) => {
    if (url.split('?')[0] !== '/metrics')
      return void response.writeHead(404).end('The metrics are at /metrics.\n');
    if (method !== 'GET' && method !== 'HEAD')
      return void response.writeHead(405, { Allow: 'GET, HEAD' }).end();
    if (performance.now() - collectedMs > FRESH_MS)
      [text, collectedMs] = [Promise.resolve().then(collect), performance.now()];
    text.then(
      (body) =>
        response.writeHead(200, { 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' }).end(body),
      (error: unknown) => response.writeHead(500).end(`${messageOf(error)}\n`),
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.setTimeout(IDLE_TIMEOUT_MS);
  try {
    if ('path' in endpoint) await removeIfStale(endpoint.path);
    await once(server.listen(endpoint).unref(), 'listening');
  } catch (error) {
    throw new InputError(`cannot serve metrics: ${messageOf(error)}`);
  }
  server.on('error', (error) => log.app.warn(`metrics: ${error.message}`));
  return { close: () => server.close().closeAllConnections() };
}
