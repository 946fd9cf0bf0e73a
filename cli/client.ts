import type { Bus } from '../src/bus/index.js';
import { BusError, fromQualified, HandleType, toQualified, tp, type Variants } from '../src/spec/index.js';
import { log, messageOf } from '../src/util/log.js';
import type { Call } from '../streaming/media/call.js';
import type { Handler } from '../streaming/media/handler.js';

export const CLIENT_NAME = `${tp.Client.name}.tpmedia`;
const CLIENT_PATH = `/${CLIENT_NAME.replaceAll('.', '/')}`;

const callWithContact = toQualified(tp.Channel, {
  ChannelType: tp.Call.name,
  TargetHandleType: HandleType.Contact,
});

export const CHANNEL_FILTER: readonly Variants[] = [
  { ...callWithContact, ...toQualified(tp.Call, { InitialAudio: true }) },
  { ...callWithContact, ...toQualified(tp.Call, { InitialVideo: true }) },
];

/** Raw_UDP needs no token. Video is not claimed, since a desktop handler has no window for it by default. */
export const CAPABILITIES: readonly string[] = [`${tp.Call.name}/audio`, `${tp.Call.name}/ice`];

export interface Dispatched {
  readonly busName: string;
  readonly call: Call;
  /** The user placed the call, or approved it with a click. */
  readonly wanted: boolean;
}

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
          const wanted = fromQualified(tp.Channel, properties).Requested === true || userActionTime !== 0n;
          const call = await handler.handleChannel(busName, path).catch((error: unknown) => {
            log.warn(messageOf(error));
            throw BusError.telepathy('NotAvailable', messageOf(error));
          });
          dispatched?.({ busName, call, wanted });
        }
      },
    },
  });
}
