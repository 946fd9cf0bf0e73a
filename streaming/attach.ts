import { attachChannel } from './drivers/attach-channel.js';
import type { AttachOptions, Call } from './media/call.js';

/**
 * Streams the media of a call channel until it closes.
 *
 * @param busName the bus name of the channel's connection
 * @param channel the channel's object path
 * @throws InputError for a bad option or file, and Error when the channel cannot be reached or is no call.
 */
export async function attach(busName: string, channel: string, options: AttachOptions = {}): Promise<Call> {
  if (!options.isolated) return attachChannel(busName, channel, options);
  const { attachIsolated } = await import('./threads/isolate.js');
  return attachIsolated(busName, channel, options);
}
