import { connectBus } from '../../src/bus/index.js';
import type { AttachOptions, Call } from '../media/call.js';
import { MediaThread } from './media-thread.js';

/** Streams one call on a thread that ends with it. */
export async function attachIsolated(
  busName: string,
  channel: string,
  options: AttachOptions,
): Promise<Call> {
  const bus = options.bus ?? (await connectBus());
  const thread = new MediaThread(bus);
  const release = async (): Promise<void> => {
    await thread.close();
    if (!options.bus) bus.close();
  };
  const call = thread.attach(busName, channel, options);
  call.then(({ closed }) => closed).then(release, release);
  return call;
}
