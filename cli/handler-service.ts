import type { Bus } from '../src/bus/index.js';
import { BusError, errorName, HandleType, toQualified, tp, type Variants } from '../src/spec/index.js';
import { log, messageOf } from '../src/util/log.js';
import type { Handler } from '../streaming/handler.js';
import { refuseAsBusy, type Dispatched } from './attendant.js';

export const CLIENT_NAME = `${tp.Client.name}.tpmedia`;
const CLIENT_PATH = `/${CLIENT_NAME.replaceAll('.', '/')}`;

const callWithContact = toQualified(tp.Channel, {
  ChannelType: tp.Call.name,
  TargetHandleType: HandleType.Contact,
});

export const CHANNEL_FILTER: readonly Variants[] = [
  { ...callWithContact, ...toQualified(tp.Call, { InitialAudio: true }) },
  { ...callWithContact, ...toQualified(tp.Call, { InitialVideo: true }) },
  // A conference has no target.
  toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: HandleType.None }),
  toQualified(tp.Channel, { ChannelType: tp.StreamedMedia.name, TargetHandleType: HandleType.Contact }),
];

/** Raw_UDP needs no token. Video is not claimed, since a desktop handler has no window for it by default. */
export const CAPABILITIES: readonly string[] = [
  `${tp.Call.name}/audio`,
  `${tp.Call.name}/ice`,
  `${tp.MediaSignalling.name}/ice-udp`,
];

/** Exports Client.Handler. With `onlyFrom`, nobody else may hand it a channel. */
export function exportClient(
  bus: Bus,
  handler: Handler,
  onlyFrom: string | undefined,
  dispatched?: (channel: Dispatched) => void,
): void {
  const object = bus.export(CLIENT_PATH);
  object.implement(tp.Client, { properties: { Interfaces: () => [tp.Handler.name] } });
  object.implement(tp.Handler, {
    properties: {
      HandlerChannelFilter: () => CHANNEL_FILTER,
      BypassApproval: () => false,
      Capabilities: () => CAPABILITIES,
      HandledChannels: () => handler.channels,
    },
    methods: {
      async HandleChannels(_account, connection, channels, _requests, userActionTime, _info, { sender }) {
        if (onlyFrom !== undefined && sender !== onlyFrom)
          throw BusError.telepathy('PermissionDenied', 'this handler serves one connection manager');
        const busName = connection.slice(1).replaceAll('/', '.');
        for (const [path, properties] of channels) {
          const channel = { busName, path, properties };
          const call = await handler.handleChannel(busName, path).catch(async (error: unknown) => {
            log.app.warn(messageOf(error));
            if (!(error instanceof BusError)) throw BusError.telepathy('NotAvailable', messageOf(error));
            if (error.errorName === errorName('Busy')) await refuseAsBusy(bus, channel, error.message);
            throw error;
          });
          dispatched?.({ ...channel, call, approved: userActionTime !== 0n });
        }
      },
    },
  });
}
