import { BusError, connectBus, ConnectionManager } from '../../src/cm/index.js';
import { MANAGER_NAME, sipProtocol } from '../../src/sip/cm/protocol.js';
import { useWildcardSockets } from '../../src/sip/network/datagrams.js';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { defineCommand, EXIT } from '../command.js';
import { NAME_FLAG } from '../desktop/flags.js';
import { toggle, type FlagValues } from '../flags.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions, toArguments } from '../media-flags.js';
import { ManagerMetrics } from '../metrics/manager-metrics.js';
import { SCALE_FLAGS, threadsOf } from '../scale-flags.js';
import { drainCalls, MAX_CALLS_FLAG } from '../sip/drain.js';
import { watchForStop } from '../stop.js';

// Each account says for itself how it wants its media encrypted.
const { encryption: _encryption, security: _security, ...PATH_FLAGS } = MEDIA_FLAGS;
const HANDLER_FLAGS = { ...LOCAL_FLAGS, ...PATH_FLAGS };

/** Finds now what would otherwise stop the handler at every call. */
async function checkHandlerFlags(flags: FlagValues<typeof HANDLER_FLAGS>): Promise<void> {
  const [{ checkLocal }, { checkMediaOptions }] = await Promise.all([
    import('../check-files.js'),
    import('../../streaming/media/check-options.js'),
  ]);
  await checkMediaOptions(mediaOptions(flags));
  await checkLocal(localOptions(flags), Infinity, flags.codec);
}

export const command = defineCommand({
  synopsis: 'cm',
  description:
    `Runs the SIP connection manager "${MANAGER_NAME}" on the session bus. Its own handler streams the calls, with\n` +
    'the microphone and speaker unless told otherwise. SIGTERM lets running calls finish; SIGINT ends them.',
  flags: {
    name: NAME_FLAG,
    'no-media': toggle("leave media to each channel's handler"),
    'max-calls': MAX_CALLS_FLAG,
    ...SCALE_FLAGS,
    ...HANDLER_FLAGS,
  },

  async run(flags) {
    const forHandler = Object.keys(flags).find((name) => name in HANDLER_FLAGS);
    if (forHandler && flags['no-media'])
      throw new InputError(`--${forHandler} has no effect with --no-media`);
    if (forHandler) await checkHandlerFlags(flags);

    // It brings the media kernel with it, which few accounts give this process any use for.
    useWildcardSockets(async (...args) =>
      (await import('../../streaming/native/wildcard-socket.js')).bindWildcard(...args),
    );
    const bus = await connectBus();
    const stop = watchForStop();
    const metrics = flags.metrics && new ManagerMetrics();
    const spawn = [...toArguments(flags), `--threads=${threadsOf(flags)}`];
    if (metrics) spawn.push(`--metrics=${metrics.handlerSocket}`);
    try {
      const manager = await ConnectionManager.start(bus, {
        name: flags.name ?? MANAGER_NAME,
        protocols: [sipProtocol],
        media: flags['no-media'] ? undefined : { spawn },
        maxCalls: flags['max-calls'],
      });
      if (flags.metrics) await metrics?.serve(flags.metrics, manager);
      log.app.debug('waiting for accounts');
      if ((await Promise.race([stop.requested, manager.next('closed')])) === 'SIGTERM') {
        await drainCalls(manager);
        // Mission Control reconnects an account, through our successor, unless it is told that the user asked for this.
        const stopping = BusError.telepathy('ConnectionLost', 'the connection manager was stopped');
        if (manager.callCount === 0)
          for (const connection of manager.connections) void connection.disconnect(stopping);
      }
      await manager.close();
      if (bus.closed) throw new Error('the bus has gone');
      return EXIT.success;
    } finally {
      stop.cancel();
      metrics?.close();
      bus.close();
    }
  },
});
