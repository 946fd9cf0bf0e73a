import type { Implementation } from '../bus/index.js';
import { ConnectionStatus, tp, toQualified } from '../spec/index.js';
import type { Connection } from './connection.js';

export const WIRE_STATUS = {
  new: ConnectionStatus.Disconnected,
  connecting: ConnectionStatus.Connecting,
  connected: ConnectionStatus.Connected,
  disconnected: ConnectionStatus.Disconnected,
} as const;

/** The Connection interface itself, with the older methods that telepathy-glib still serves. */
export function connectionService(
  connection: Connection,
  interfaces: readonly string[],
): Implementation<typeof tp.Connection> {
  const whenConnected = <Result>(read: () => Result): Result => {
    connection.requireConnected();
    return read();
  };
  const inspect = (type: number, handles: readonly number[]): string[] => {
    const repository = whenConnected(() => connection.handles(type));
    return handles.map((handle) => repository.inspect(handle));
  };
  return {
    methods: {
      Connect: () => connection.connect(),
      Disconnect: () => connection.disconnect(),
      GetInterfaces: () => interfaces,
      GetProtocol: () => connection.protocol.name,
      GetSelfHandle: () => whenConnected(() => connection.selfHandle),
      GetStatus: () => WIRE_STATUS[connection.status],
      HoldHandles: (type, handles) => void inspect(type, handles),
      ReleaseHandles: (type, handles) => void inspect(type, handles),
      InspectHandles: (type, handles) => inspect(type, handles),
      RequestHandles: (type, ids) => {
        const repository = whenConnected(() => connection.handles(type));
        // One bad identifier must leave no handle behind.
        for (const id of ids) repository.normalize(id);
        return ids.map((id) => repository.ensure(id));
      },
      ListChannels: () =>
        whenConnected(() => connection.requests.channels).map(({ path, type, target }) => [
          path,
          type,
          target.handleType,
          target.handle,
        ]),
      RequestChannel: async (ChannelType, TargetHandleType, TargetHandle, _suppress, invocation) => {
        const request = toQualified(tp.Channel, { ChannelType, TargetHandleType, TargetHandle });
        return (await connection.requests.request('ensure', request, invocation)).channel.path;
      },
      AddClientInterest: (tokens, { sender }) => connection.interests.add(sender, tokens),
      RemoveClientInterest: (tokens, { sender }) => connection.interests.remove(sender, tokens),
    },
    properties: {
      Interfaces: () => interfaces,
      SelfHandle: () => connection.selfHandle,
      SelfID: () => connection.selfId,
      Status: () => WIRE_STATUS[connection.status],
      HasImmortalHandles: () => true,
    },
  };
}
