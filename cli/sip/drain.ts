import type { ConnectionManager } from '../../src/cm/index.js';
import { drain } from '../../src/sip/index.js';
import { log } from '../../src/util/log.js';
import { number } from '../flags.js';
import { watchForStop } from '../stop.js';

export const MAX_CALLS_FLAG = number('N', 'refuse calls past this many at once as busy (default 1000)', {
  min: 1,
  whole: true,
});

/** Refuses new calls, and resolves when the running ones have ended or another signal comes. */
export async function drainCalls(manager: ConnectionManager): Promise<void> {
  const again = watchForStop();
  manager.on('connection', (connection) => void drain(connection));
  const drained = Promise.all(manager.connections.map(drain));
  if (manager.callCount > 0)
    log.app.warn(
      `refusing new calls, and waiting for ${manager.callCount} to end; a second signal ends them`,
    );
  await Promise.race([drained, again.requested]);
  again.cancel();
}
