import { setMaxListeners } from 'node:events';
import { connectBus, isBusName } from '../../src/bus/index.js';
import { serveDebug } from '../../src/cm/debug.js';
import { InputError } from '../../src/util/input-error.js';
import { log, logFilter, messageOf, setLog } from '../../src/util/log.js';
import { Handler } from '../../streaming/handler.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { dedicateThread } from '../../streaming/runtime/shared-engine.js';
import { attend } from '../attendant.js';
import { checkLocal } from '../check-files.js';
import { localOfCall } from '../../streaming/io/ends.js';
import { defineCommand, EXIT } from '../command.js';
import { number, seconds, text, toggle } from '../flags.js';
import { CLIENT_NAME, exportClient } from '../handler-service.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions } from '../media-flags.js';
import { RESULT_FLAGS, Results } from '../results.js';
import { SCALE_FLAGS, serveHandlerMetrics, threadsOf } from '../scale-flags.js';
import { traceTo } from '../selftest/trace.js';
import { watchForStop } from '../stop.js';
import { tuneWhenBusy } from '../tuning.js';

const MAX_CALLS = 1000;

/** The manager that spawned us filters and writes our lines with its own, and has them in its Debug. */
function logThroughManager(): void {
  setLog({
    scopes: logFilter().scopes,
    verbose: true,
    write(record) {
      if (process.connected) process.send?.(record, () => undefined);
      else if (record.level === 'warn') throw new Error('the manager has gone, so this is for stderr');
    },
  });
}

export const command = defineCommand({
  synopsis: 'handle',
  description:
    'Streams the calls that Mission Control dispatches, with the microphone and speaker unless told otherwise.\n' +
    'It starts the calls that the user places, and answers those that the user has approved.',
  flags: {
    ...LOCAL_FLAGS,
    ...MEDIA_FLAGS,
    answer: toggle('answer every incoming call at once'),
    for: text('BUS_NAME', 'serve only this connection manager, with media alone, and exit when it does'),
    trace: text('SOCKET', "send each call's steps and levels to this Unix socket, as selftest asks"),
    duration: seconds('exit after this long'),
    'max-calls': number('N', `refuse calls past this many at once as busy (default ${MAX_CALLS})`, {
      min: 1,
      whole: true,
    }),
    ...SCALE_FLAGS,
    ...RESULT_FLAGS,
  },

  async run(flags) {
    const { for: owner, play, record, echo } = flags;
    if (owner !== undefined && !isBusName(owner)) throw new InputError(`"${owner}" is not a bus name`);
    if (owner !== undefined && process.connected) logThroughManager();
    const local = localOptions({ ...flags, device: flags.device ?? !(play || record || echo) });
    const media = { ...mediaOptions(flags), ignoreHardwareStreaming: owner !== undefined };
    await checkMediaOptions(media);
    await checkLocal(local, Infinity, flags.codec);
    const results = await Results.open(flags);

    dedicateThread();
    const bus = await connectBus();
    if (owner === undefined) serveDebug(bus);
    const tracer = flags.trace === undefined ? undefined : await traceTo(flags.trace);
    // A connection manager that spawns us has a limit of its own.
    const maxCalls = flags['max-calls'] ?? (owner === undefined ? MAX_CALLS : undefined);
    const handler = new Handler(
      bus,
      (index) => ({ ...media, ...localOfCall(local, index), taps: tracer?.taps }),
      { maxCalls, threads: threadsOf(flags) },
    );
    tuneWhenBusy(handler);
    await serveHandlerMetrics(flags, handler, bus);
    handler.on('call', (call) => tracer?.follow(call));
    handler.on('call', (call) => void results.watch(call).then((summary) => results.print(summary)));
    const stop = watchForStop(flags.duration);
    const busLost = bus.next('closed');
    try {
      if (owner === undefined) {
        const leave = new AbortController();
        setMaxListeners(0, leave.signal);
        const attending = new Set<Promise<void>>();
        exportClient(bus, handler, undefined, (dispatched) => {
          const done = attend(bus, dispatched, { answer: flags.answer, leave: leave.signal }).catch(
            (error: unknown) => log.app.debug(messageOf(error)),
          );
          attending.add(done);
          void done.then(() => attending.delete(done));
        });
        if (!(await bus.requestName(CLIENT_NAME))) throw new Error(`${CLIENT_NAME} is running already`);
        log.app.debug(`waiting for calls as ${CLIENT_NAME}`);
        await Promise.race([stop.requested, busLost]);
        leave.abort();
        await Promise.all(attending);
      } else {
        const manager = await bus.peer(owner, { selective: true });
        exportClient(bus, handler, manager.uniqueName);
        console.log(bus.uniqueName);
        await Promise.race([stop.requested, manager.next('vanished')]);
      }
      if (bus.closed) throw (await busLost)[0] ?? new Error('the bus has gone');
      return EXIT.success;
    } finally {
      stop.cancel();
      await handler.close();
      bus.close();
      await results.finish();
    }
  },
});
