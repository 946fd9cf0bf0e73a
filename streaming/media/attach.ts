import { connectBus, isObjectPath, type Peer } from '../../src/bus/index.js';
import { tp } from '../../src/spec/index.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { ChannelDriver } from '../call1/channel-driver.js';
import { openAudio } from '../io/open-audio.js';
import type { AttachOptions, Call } from './call.js';
import { checkMediaOptions } from './check-options.js';
import { MediaCall, type Driver } from './media-call.js';

async function driverFor(peer: Peer, call: MediaCall, options: AttachOptions): Promise<Driver> {
  const channel = peer.proxy(call.channel, tp.Channel);
  channel.on('Closed', () => call.close());
  const { ChannelType: type, Interfaces: interfaces = [] } = await channel.getAll();
  if (type === tp.Call.name)
    return new ChannelDriver(peer, call, interfaces, options.ignoreHardwareStreaming);
  throw new Error(`its type is ${type}, not ${tp.Call.name}`);
}

/**
 * Streams the media of a call channel until it closes.
 *
 * @param busName the bus name of the channel's connection
 * @param channel the channel's object path
 * @throws InputError for a bad option or file, and Error when the channel cannot be reached or is no call.
 */
export async function attach(busName: string, channel: string, options: AttachOptions = {}): Promise<Call> {
  if (!isObjectPath(channel)) throw new InputError(`"${channel}" is not an object path`);
  await checkMediaOptions(options);
  const call = new MediaCall(channel, await openAudio(options), options);
  try {
    const bus = options.bus ?? (await connectBus());
    if (!options.bus) void call.closed.then(() => bus.close());
    const peer = await bus.peer(busName);
    void call.closed.then(() => peer.close());
    peer.on('vanished', (reason) => call.close(call.state === 'ended' ? undefined : reason));
    await call.openVideo();
    await call.drive(await driverFor(peer, call, options));
    return call;
  } catch (error) {
    await call.detach();
    throw new Error(`cannot attach to ${channel}: ${messageOf(error)}`, { cause: error });
  }
}
