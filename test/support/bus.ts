import { onTestFinished } from 'vitest';
import { connectBus, MemoryBus } from '../../src/bus/index.js';
import { startPrivateDaemon } from '../../src/bus/private-daemon.js';

export const BUS_KINDS = ['memory', 'daemon'];

/** A bus of this test's own, which ends with it. `env` points a child process at it. */
export async function privateBus(kind = 'daemon') {
  if (kind === 'memory') {
    const memory = new MemoryBus();
    onTestFinished(() => memory.close());
    return {
      connect: (options?) => memory.connect(options),
      kill: () => memory.close(),
      wire: () => memory.wire(),
    };
  }
  const daemon = await startPrivateDaemon();
  onTestFinished(() => daemon.stop());
  const { address } = daemon;
  return {
    address,
    env: { DBUS_SESSION_BUS_ADDRESS: address, DBUS_SYSTEM_BUS_ADDRESS: address },
    connect: (options?) => connectBus({ ...options, address }),
    kill: () => daemon.stop(),
  };
}
