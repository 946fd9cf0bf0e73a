import { connectBus, isObjectPath, type Peer } from '../../src/bus/index.js';
import { tp } from '../../src/spec/index.js';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf } from '../../src/util/log.js';
import { openAudio } from '../io/open-audio.js';
import type { AttachOptions } from '../media/call.js';
import { checkMediaOptions } from '../media/check-options.js';
import { MediaCall, type Driver } from '../media/media-call.js';
import { ChannelDriver } from './call1/channel-driver.js';
import type { Legs } from './conference/conference-driver.js';

const DRAFT_CALL = 'org.freedesktop.Telepathy.Channel.Type.Call.DRAFT';

interface Kind {
  /** False for a channel that does its own streaming. */
  readonly streamed: boolean;
  driver(call: MediaCall): Driver;
}

async function kindOf(
  peer: Peer,
  path: string,
  ignoreHardwareStreaming = false,
  legs?: () => Legs,
): Promise<Kind> {
  const { ChannelType: type, Interfaces: interfaces = [] } = await peer.proxy(path, tp.Channel).getAll();
  if (type === tp.Call.name) {
    const streamed = ignoreHardwareStreaming || !(await peer.proxy(path, tp.Call).get('HardwareStreaming'));
    if (streamed && interfaces.includes(tp.Conference.name)) {
      const { ConferenceDriver } = await import('./conference/conference-driver.js');
      return { streamed, driver: (call) => new ConferenceDriver(peer, call, interfaces, legs?.()) };
    }
    return { streamed, driver: (call) => new ChannelDriver(peer, call, interfaces, streamed) };
  }
  if (type === tp.StreamedMedia.name) {
    const { StreamedMediaDriver } = await import('./legacy/channel-driver.js');
    const streamed = interfaces.includes(tp.MediaSignalling.name);
    return { streamed, driver: (call) => new StreamedMediaDriver(peer, call, streamed) };
  }
  if (type === DRAFT_CALL) throw new Error(`${DRAFT_CALL}, the draft before Call1, is not supported`);
  throw new Error(`its type is ${type}, which is no call`);
}

/** Attaches on this thread. If the channel is a conference, `legs` is asked for the calls that it can mix. */
export async function attachChannel(
  busName: string,
  channel: string,
  options: AttachOptions,
  legs?: () => Legs,
): Promise<MediaCall> {
  if (!isObjectPath(channel)) throw new InputError(`"${channel}" is not an object path`);
  await checkMediaOptions(options);
  const bus = options.bus ?? (await connectBus());
  let peer: Peer | undefined;
  let call: MediaCall | undefined;
  const release = (): void => {
    peer?.close();
    if (!options.bus) bus.close();
  };

  try {
    // Decoding the signals of a long contact list would hold up the media.
    peer = await bus.peer(busName, { selective: true });
    const kind = await kindOf(peer, channel, options.ignoreHardwareStreaming, legs);
    if (!kind.streamed) log.media.debug(`${channel} does its own streaming, so it is left alone`);
    // Whoever does stream it may be using the same files.
    call = new MediaCall(channel, await openAudio(kind.streamed ? options : {}), options);
    peer.proxy(channel, tp.Channel).on('Closed', () => call?.close());
    peer.on('vanished', (reason) => call?.close(call.state === 'ended' ? undefined : reason));
    if (kind.streamed) await call.openVideo();
    await call.drive(kind.driver(call));
    void call.closed.then(release);
    return call;
  } catch (error) {
    await call?.detach();
    release();
    if (error instanceof InputError) throw error;
    throw new Error(`cannot attach to ${channel}: ${messageOf(error)}`, { cause: error });
  }
}
