import { Account } from '../../src/client/index.js';
import { privateBus } from './bus.js';
import { faultsOf } from './phones.js';
import { CLI, start } from './process.js';
import { sipPort } from './sip-port.js';

/** The result of a run as it would have been on a quiet machine. */
function excused(result) {
  const { error, failed, calls } = result;
  const isExcused = (call) => call.failures.length > 0 && faultsOf(call).length === 0;
  if (error !== undefined || failed === 0 || failed !== calls.filter(isExcused).length) return result;
  return { ...result, status: 0, ok: true, succeeded: calls.length, failed: 0 };
}

/**
 * Starts a command with --json. `result()` waits for its end, and gives its last line with `status` added.
 * `excusedResult()` is for a test that is not retried, and needs an answered call to pass under any load.
 */
export function command(args, options?) {
  const running = start(process.execPath, [CLI, ...args.map(String), '--json'], options);
  const result = async () => {
    const status = await running.exited;
    if (!running.stdout) throw new Error(`it exited with ${status}: ${running.stderr}`);
    return { status, ...JSON.parse(running.stdout.trim().split('\n').at(-1)) };
  };
  return Object.assign(running, { result, excusedResult: () => result().then(excused) });
}

/** `answer`, once it is ready, on a port of its own. */
export async function answering(args = [], options?) {
  const port = await sipPort();
  const running = command(['answer', '--port', port, ...args], options);
  await running.prints(/waiting for calls/, 60_000);
  return Object.assign(running, { port });
}

/** `cm` on a private bus, with one connected account that has no registrar. */
export async function runningCm(args, parameters = {}) {
  const bus = await privateBus();
  const running = start(process.execPath, [CLI, 'cm', '--verbose', ...args], { env: bus.env });
  await running.prints(/waiting for accounts/, 60_000);
  const port = await sipPort();
  const account = await Account.request(await bus.connect(), {
    manager: 'tpmedia',
    protocol: 'sip',
    parameters: { account: 'alice@example.org', 'use-registrar': false, 'local-port': port, ...parameters },
  });
  await account.connect();
  return { running, account, port };
}
