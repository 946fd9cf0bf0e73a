import { BusError, ConnectionStatusReason as Reason, errorName, type ErrorName } from '../spec/index.js';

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
