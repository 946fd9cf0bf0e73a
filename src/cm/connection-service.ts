import type { Implementation } from '../bus/index.js';
import {
  BusError,
  ConnectionStatus,
  ConnectionStatusReason as Reason,
  errorName,
  toQualified,
  tp,
  type ErrorName,
} from '../spec/index.js';
import type { Connection } from './connection.js';

const REASONS: Readonly<Partial<Record<ErrorName, number>>> = {
  Cancelled: Reason.Requested,
  NetworkError: Reason.NetworkError,
  ConnectionRefused: Reason.NetworkError,
  ConnectionFailed: Reason.NetworkError,
  ConnectionLost: Reason.NetworkError,
  ServiceBusy: Reason.NetworkError,
  AuthenticationFailed: Reason.AuthenticationFailed,
  EncryptionNotAvailable: Reason.EncryptionError,
  EncryptionError: Reason.EncryptionError,
  AlreadyConnected: Reason.NameInUse,
  ConnectionReplaced: Reason.NameInUse,
  RegistrationExists: Reason.NameInUse,
  'Cert.NotProvided': Reason.CertNotProvided,
  'Cert.Untrusted': Reason.CertUntrusted,
  'Cert.Expired': Reason.CertExpired,
  'Cert.NotActivated': Reason.CertNotActivated,
  'Cert.HostnameMismatch': Reason.CertHostnameMismatch,
  'Cert.FingerprintMismatch': Reason.CertFingerprintMismatch,
  'Cert.SelfSigned': Reason.CertSelfSigned,
  'Cert.Invalid': Reason.CertOtherError,
  'Cert.Revoked': Reason.CertRevoked,
  'Cert.Insecure': Reason.CertInsecure,
  'Cert.LimitExceeded': Reason.CertLimitExceeded,
};

/** The Connection_Status_Reason that goes with an error. With no error, the user asked. */
export function statusReason(error: BusError | undefined): number {
  if (!error) return Reason.Requested;
  const known = (Object.keys(REASONS) as ErrorName[]).find((name) => errorName(name) === error.errorName);
  return (known && REASONS[known]) ?? Reason.NoneSpecified;
}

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
