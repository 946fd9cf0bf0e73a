/** The errors of telepathy-spec 0.27.4, without their common prefix. */
export type ErrorName =
  | 'NetworkError'
  | 'NotImplemented'
  | 'InvalidArgument'
  | 'NotAvailable'
  | 'PermissionDenied'
  | 'Disconnected'
  | 'InvalidHandle'
  | 'Channel.Banned'
  | 'Channel.Full'
  | 'Channel.InviteOnly'
  | 'NotYours'
  | 'Cancelled'
  | 'AuthenticationFailed'
  | 'EncryptionNotAvailable'
  | 'EncryptionError'
  | 'Cert.NotProvided'
  | 'Cert.Untrusted'
  | 'Cert.Expired'
  | 'Cert.NotActivated'
  | 'Cert.FingerprintMismatch'
  | 'Cert.HostnameMismatch'
  | 'Cert.SelfSigned'
  | 'Cert.Revoked'
  | 'Cert.Insecure'
  | 'Cert.Invalid'
  | 'Cert.LimitExceeded'
  | 'NotCapable'
  | 'Offline'
  | 'Channel.Kicked'
  | 'Busy'
  | 'NoAnswer'
  | 'DoesNotExist'
  | 'Terminated'
  | 'Media.CodecsIncompatible'
  | 'Media.UnsupportedType'
  | 'Media.StreamingError'
  | 'ConnectionRefused'
  | 'ConnectionFailed'
  | 'ConnectionLost'
  | 'AlreadyConnected'
  | 'ConnectionReplaced'
  | 'RegistrationExists'
  | 'ServiceBusy'
  | 'ResourceUnavailable'
  | 'WouldBreakAnonymity'
  | 'NotYet'
  | 'Rejected'
  | 'PickedUpElsewhere'
  | 'ServiceConfused'
  | 'Confused'
  | 'SoftwareUpgradeRequired'
  | 'EmergencyCallsNotSupported'
  | 'InsufficientBalance'
  | 'CaptchaNotSupported';

export function errorName(name: ErrorName): string {
  return `org.freedesktop.Telepathy.Error.${name}`;
}

/** An error with a D-Bus name. A method that throws one replies with it; a call that gets one rejects with it. */
export class BusError extends Error {
  override readonly name = 'BusError';
  readonly errorName: string;

  constructor(fullName: string, message: string) {
    super(message);
    this.errorName = fullName;
  }

  static telepathy(name: ErrorName, message: string): BusError {
    return new BusError(errorName(name), message);
  }

  /** One of D-Bus's own errors, such as `UnknownMethod`. */
  static dbus(name: string, message: string): BusError {
    return new BusError(`org.freedesktop.DBus.Error.${name}`, message);
  }
}
