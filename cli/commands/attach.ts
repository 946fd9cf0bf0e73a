import { connectBus, isBusName, isObjectPath } from '../../src/bus/index.js';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf } from '../../src/util/log.js';
import { Handler } from '../../streaming/handler.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { dedicateThread } from '../../streaming/runtime/shared-engine.js';
import { checkLocal } from '../check-files.js';
import { localOfCall } from '../../streaming/io/ends.js';
import { defineCommand, EXIT } from '../command.js';
import { seconds } from '../flags.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions } from '../media-flags.js';
import { RESULT_FLAGS, Results, type CallSummary } from '../results.js';
import { SCALE_FLAGS, serveHandlerMetrics, threadsOf } from '../scale-flags.js';
import { watchForStop } from '../stop.js';
import { tuneAhead, tuneWhenBusy } from '../tuning.js';

export const command = defineCommand({
  synopsis: 'attach BUS_NAME CHANNEL...',
  description:
    'Streams the media of these call channels, and exits when all have closed. It never accepts or hangs up.\n' +
    'With several channels, --record F writes F, F.1, F.2...',
  operands: { min: 2, max: Infinity },
  flags: {
    ...LOCAL_FLAGS,
    ...MEDIA_FLAGS,
    duration: seconds('stop the media and exit after this long'),
    ...SCALE_FLAGS,
    ...RESULT_FLAGS,
  },

  async run(flags, [busName = '', ...paths]) {
    const channels = [...new Set(paths)];
    const bad = channels.find((channel) => !isObjectPath(channel));
    if (!isBusName(busName)) throw new InputError(`"${busName}" is not a bus name`);
    if (bad !== undefined) throw new InputError(`"${bad}" is not an object path`);
    const [local, media] = [localOptions(flags), mediaOptions(flags)];
    const prepare = async (): Promise<Results> => {
      await checkMediaOptions(media);
      await checkLocal(local, channels.length, flags.codec);
      return Results.open(flags);
    };
    // The daemon lets us in while the files are read. Wrong usage is told before a bus that is missing.
    const [connected, prepared] = await Promise.allSettled([connectBus(), prepare()]);
    if (prepared.status === 'rejected') {
      if (connected.status === 'fulfilled') connected.value.close();
      throw prepared.reason;
    }
    if (connected.status === 'rejected') throw connected.reason;
    const [bus, results] = [connected.value, prepared.value];

    dedicateThread();
    const handler = new Handler(
      bus,
      (index) => ({ ...media, ...localOfCall(local, index), ignoreHardwareStreaming: false }),
      { threads: threadsOf(flags) },
    );
    tuneWhenBusy(handler);
    await tuneAhead(channels.length);
    await serveHandlerMetrics(flags, handler, bus);
    const stop = watchForStop(flags.duration);
    void stop.requested.then(() => handler.close());

    // One channel that cannot be had does not stop the others.
    let unusableInput = false;
    const stream = (channel: string): Promise<CallSummary> =>
      handler.handleChannel(busName, channel).then(
        (call) => results.watch(call),
        (error: unknown) => {
          log.app.warn(messageOf(error));
          results.conclude(results.timeline(channel), { failures: [messageOf(error)] });
          unusableInput ||= error instanceof InputError;
          return { channel, error: messageOf(error), problems: [], streams: [] };
        },
      );
    const calls = await Promise.all(channels.map(stream));
    stop.cancel();
    bus.close();
    await results.finish({ calls });
    if (unusableInput) return EXIT.usage;
    return calls.some(({ error }) => error) ? EXIT.failure : EXIT.success;
  },
});
