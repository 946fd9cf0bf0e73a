// The enums and flags of telepathy-spec 0.27.4, named as there but without the underscores.
// oxlint-disable max-lines -- It is one table.

export const HandleType = { None: 0, Contact: 1, Room: 2, List: 3, Group: 4 } as const;

export const ConnectionStatus = { Connected: 0, Connecting: 1, Disconnected: 2 } as const;

export const ConnectionStatusReason = {
  NoneSpecified: 0,
  Requested: 1,
  NetworkError: 2,
  AuthenticationFailed: 3,
  EncryptionError: 4,
  NameInUse: 5,
  CertNotProvided: 6,
  CertUntrusted: 7,
  CertExpired: 8,
  CertNotActivated: 9,
  CertHostnameMismatch: 10,
  CertFingerprintMismatch: 11,
  CertSelfSigned: 12,
  CertOtherError: 13,
  CertRevoked: 14,
  CertInsecure: 15,
  CertLimitExceeded: 16,
} as const;

export const ConnMgrParamFlags = {
  Required: 1,
  Register: 2,
  HasDefault: 4,
  Secret: 8,
  DBusProperty: 16,
} as const;

export const CallState = {
  Unknown: 0,
  PendingInitiator: 1,
  Initialising: 2,
  Initialised: 3,
  Accepted: 4,
  Active: 5,
  Ended: 6,
} as const;

export const CallStateChangeReason = {
  Unknown: 0,
  ProgressMade: 1,
  UserRequested: 2,
  Forwarded: 3,
  Rejected: 4,
  NoAnswer: 5,
  InvalidContact: 6,
  PermissionDenied: 7,
  Busy: 8,
  InternalError: 9,
  ServiceError: 10,
  NetworkError: 11,
  MediaError: 12,
  ConnectivityError: 13,
} as const;

export const CallFlags = {
  LocallyHeld: 1,
  LocallyRinging: 2,
  LocallyQueued: 4,
  Forwarded: 8,
  Clearing: 16,
} as const;

export const CallMemberFlags = { Ringing: 1, Held: 2, ConferenceHost: 4 } as const;

export const CallContentDisposition = { None: 0, Initial: 1 } as const;

export const CallContentPacketizationType = { RTP: 0, Raw: 1, MSNWebcam: 2 } as const;

export const CallStreamCandidateType = {
  None: 0,
  Host: 1,
  ServerReflexive: 2,
  PeerReflexive: 3,
  Relay: 4,
  Multicast: 5,
} as const;

export const SendingState = { None: 0, PendingSend: 1, Sending: 2, PendingStopSending: 3 } as const;

export const StreamFlowState = { Stopped: 0, PendingStart: 1, PendingStop: 2, Started: 3 } as const;

export const StreamEndpointState = {
  Connecting: 0,
  ProvisionallyConnected: 1,
  FullyConnected: 2,
  ExhaustedCandidates: 3,
  Failed: 4,
} as const;

export const StreamTransportType = {
  Unknown: 0,
  RawUDP: 1,
  ICE: 2,
  GTalkP2P: 3,
  WLM2009: 4,
  SHM: 5,
  Multicast: 6,
} as const;

export const LocalHoldState = { Unheld: 0, Held: 1, PendingHold: 2, PendingUnhold: 3 } as const;

export const LocalHoldStateReason = { None: 0, Requested: 1, ResourceNotAvailable: 2 } as const;

export const LocalMuteState = {
  Unmuted: 0,
  Muted: 1,
  PendingMute: 2,
  PendingUnmute: 3,
  PartiallyMuted: 4,
} as const;

export const RCPTXRRTTMode = { All: 0, Sender: 1 } as const;

export const RTCPXRStatisticsFlags = { Loss: 1, Duplicate: 2, Jitter: 4, TTL: 8, HL: 16 } as const;

export const MediaStreamType = { Audio: 0, Video: 1 } as const;

export const MediaStreamDirection = { None: 0, Send: 1, Receive: 2, Bidirectional: 3 } as const;

export const MediaStreamBaseProto = { UDP: 0, TCP: 1 } as const;

export const MediaStreamState = { Disconnected: 0, Connecting: 1, Connected: 2 } as const;

export const MediaStreamError = {
  Unknown: 0,
  EOS: 1,
  CodecNegotiationFailed: 2,
  ConnectionFailed: 3,
  NetworkError: 4,
  NoCodecs: 5,
  InvalidCMBehavior: 6,
  MediaError: 7,
} as const;

export const MediaStreamTransportType = { Local: 0, Derived: 1, Relay: 2 } as const;

export const ChannelGroupFlags = {
  CanAdd: 1,
  CanRemove: 2,
  CanRescind: 4,
  MessageAdd: 8,
  MessageRemove: 16,
  MessageAccept: 32,
  MessageReject: 64,
  MessageRescind: 128,
  ChannelSpecificHandles: 256,
  OnlyOneGroup: 512,
  HandleOwnersNotAvailable: 1024,
  Properties: 2048,
  MembersChangedDetailed: 4096,
  MessageDepart: 8192,
} as const;

export const ChannelGroupChangeReason = {
  None: 0,
  Offline: 1,
  Kicked: 2,
  Busy: 3,
  Invited: 4,
  Banned: 5,
  Error: 6,
  InvalidContact: 7,
  NoAnswer: 8,
  Renamed: 9,
  PermissionDenied: 10,
  Separated: 11,
} as const;

export const ConnectionPresenceType = {
  Unset: 0,
  Offline: 1,
  Available: 2,
  Away: 3,
  ExtendedAway: 4,
  Hidden: 5,
  Busy: 6,
  Unknown: 7,
  Error: 8,
} as const;

export const ConnectionAliasFlags = { UserSet: 1 } as const;

export const ContactListState = { None: 0, Waiting: 1, Failure: 2, Success: 3 } as const;

export const SubscriptionState = { Unknown: 0, No: 1, RemovedRemotely: 2, Ask: 3, Yes: 4 } as const;

export const ContactMetadataStorageType = {
  None: 0,
  SubscribedOrPending: 1,
  Subscribed: 2,
  Anyone: 3,
} as const;

export const ContactBlockingCapabilities = { CanReportAbusive: 1 } as const;

export const MailNotificationFlags = {
  SupportsUnreadMailCount: 1,
  SupportsUnreadMails: 2,
  EmitsMailsReceived: 4,
  SupportsRequestInboxURL: 8,
  SupportsRequestMailURL: 16,
  ThreadBased: 32,
} as const;

export const HTTPMethod = { Get: 0, Post: 1 } as const;

export const StorageRestrictionFlags = {
  CannotSetParameters: 1,
  CannotSetEnabled: 2,
  CannotSetPresence: 4,
  CannotSetService: 8,
} as const;

export const TLSCertificateState = { Pending: 0, Accepted: 1, Rejected: 2 } as const;

export const TLSCertificateRejectReason = {
  Unknown: 0,
  Untrusted: 1,
  Expired: 2,
  NotActivated: 3,
  FingerprintMismatch: 4,
  HostnameMismatch: 5,
  SelfSigned: 6,
  Revoked: 7,
  Insecure: 8,
  LimitExceeded: 9,
} as const;

export const StreamComponent = { Unknown: 0, Data: 1, Control: 2 } as const;

export const ChannelCallStateFlags = {
  Ringing: 1,
  Queued: 2,
  Held: 4,
  Forwarded: 8,
  InProgress: 16,
  ConferenceHost: 32,
} as const;

export const CaptchaCancelReason = { UserCancelled: 0, NotSupported: 1, ServiceConfused: 2 } as const;

export const CaptchaStatus = {
  LocalPending: 0,
  RemotePending: 1,
  Succeeded: 2,
  TryAgain: 3,
  Failed: 4,
} as const;

export const CaptchaFlags = { Required: 1 } as const;

export const ChannelChatState = { Gone: 0, Inactive: 1, Active: 2, Paused: 3, Composing: 4 } as const;

export const DTMFEvent = {
  Digit0: 0,
  Digit1: 1,
  Digit2: 2,
  Digit3: 3,
  Digit4: 4,
  Digit5: 5,
  Digit6: 6,
  Digit7: 7,
  Digit8: 8,
  Digit9: 9,
  Asterisk: 10,
  Hash: 11,
  LetterA: 12,
  LetterB: 13,
  LetterC: 14,
  LetterD: 15,
} as const;

export const DeliveryStatus = {
  Unknown: 0,
  Delivered: 1,
  TemporarilyFailed: 2,
  PermanentlyFailed: 3,
  Accepted: 4,
  Read: 5,
  Deleted: 6,
} as const;

export const MessagePartSupportFlags = { OneAttachment: 1, MultipleAttachments: 2 } as const;

export const MessageSendingFlags = { ReportDelivery: 1, ReportRead: 2, ReportDeleted: 4 } as const;

export const DeliveryReportingSupportFlags = {
  ReceiveFailures: 1,
  ReceiveSuccesses: 2,
  ReceiveRead: 4,
  ReceiveDeleted: 8,
} as const;

export const ChannelPasswordFlags = { Provide: 8, Hint: 4 } as const;

export const SASLAbortReason = { InvalidChallenge: 0, UserAbort: 1 } as const;

export const SASLStatus = {
  NotStarted: 0,
  InProgress: 1,
  ServerSucceeded: 2,
  ClientAccepted: 3,
  Succeeded: 4,
  ServerFailed: 5,
  ClientFailed: 6,
} as const;

export const TubeChannelState = { LocalPending: 0, RemotePending: 1, Open: 2, NotOffered: 3 } as const;

export const SocketAddressType = { Unix: 0, AbstractUnix: 1, IPv4: 2, IPv6: 3 } as const;

export const SocketAccessControl = { Localhost: 0, Port: 1, Netmask: 2, Credentials: 3 } as const;

export const ChannelContactSearchState = {
  NotStarted: 0,
  InProgress: 1,
  MoreAvailable: 2,
  Completed: 3,
  Failed: 4,
} as const;

export const FileTransferState = {
  None: 0,
  Pending: 1,
  Accepted: 2,
  Open: 3,
  Completed: 4,
  Cancelled: 5,
} as const;

export const FileTransferStateChangeReason = {
  None: 0,
  Requested: 1,
  LocalStopped: 2,
  RemoteStopped: 3,
  LocalError: 4,
  RemoteError: 5,
} as const;

export const FileHashType = { None: 0, MD5: 1, SHA1: 2, SHA256: 3 } as const;

export const MediaStreamPendingSend = { LocalSend: 1, RemoteSend: 2 } as const;

export const ChannelMediaCapabilities = {
  Audio: 1,
  Video: 2,
  NATTraversalSTUN: 4,
  NATTraversalGTalkP2P: 8,
  NATTraversalICEUDP: 16,
  ImmutableStreams: 32,
} as const;

export const ChannelTextSendError = {
  Unknown: 0,
  Offline: 1,
  InvalidContact: 2,
  PermissionDenied: 3,
  TooLong: 4,
  NotImplemented: 5,
} as const;

export const ChannelTextMessageType = {
  Normal: 0,
  Action: 1,
  Notice: 2,
  AutoReply: 3,
  DeliveryReport: 4,
} as const;

export const ChannelTextMessageFlags = {
  Truncated: 1,
  NonTextContent: 2,
  Scrollback: 4,
  Rescued: 8,
} as const;

export const TubeType = { DBus: 0, Stream: 1 } as const;

export const TubeState = { LocalPending: 0, RemotePending: 1, Open: 2 } as const;

export const AnonymityModeFlags = { ClientInfo: 1, ShowClientInfo: 2, NetworkInfo: 4 } as const;

export const ConnectionCapabilityFlags = { Create: 1, Invite: 2 } as const;

export const ContactInfoFlags = { CanSet: 1, Push: 2 } as const;

export const ContactInfoFieldFlags = { ParametersExact: 1, OverwrittenByNickname: 2 } as const;

export const ForwardingCondition = { Unconditional: 0, Busy: 1, NoReply: 2, NotReachable: 3 } as const;

export const LocationFeatures = { CanSet: 1 } as const;

export const ResourcesHumanReadability = { Never: 0, Maybe: 1 } as const;

export const ServicePointType = { None: 0, Emergency: 1, Counseling: 2 } as const;

export const AccessControlType = {
  Whitelist: 0,
  PublishList: 1,
  Group: 2,
  Open: 3,
  SubscribeOrPublishList: 4,
  Closed: 5,
  NotUnderstood: 6,
} as const;

export const RichPresenceAccessControlType = { Whitelist: 0, PublishList: 1, Group: 2, Open: 3 } as const;

export const AccountFlags = { CredentialsStored: 1 } as const;

export const DebugLevel = { Error: 0, Critical: 1, Warning: 2, Message: 3, Info: 4, Debug: 5 } as const;

export const PropertyFlags = { Read: 1, Write: 2 } as const;
