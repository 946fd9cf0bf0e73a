import { declareInterface } from '../declaration.js';

export const Call = declareInterface('org.freedesktop.Telepathy.Channel.Type.Call1', {
  methods: {
    SetRinging: '',
    SetQueued: '',
    Accept: '',
    Hangup: 'u Reason, s Detailed_Hangup_Reason, s Message',
    AddContent: 's Content_Name, u Content_Type, u InitialDirection -> o Content',
  },
  signals: {
    ContentAdded: 'o Content',
    ContentRemoved: 'o Content, (uuss) Reason',
    CallStateChanged: 'u Call_State, u Call_Flags, (uuss) Call_State_Reason, a{sv} Call_State_Details',
    CallMembersChanged: 'a{uu} Flags_Changed, a{us} Identifiers, au Removed, (uuss) Reason',
  },
  properties: {
    Contents: 'ao',
    CallStateDetails: 'a{sv}',
    CallState: 'u',
    CallFlags: 'u',
    CallStateReason: '(uuss)',
    HardwareStreaming: 'b',
    CallMembers: 'a{uu}',
    MemberIdentifiers: 'a{us}',
    InitialTransport: 'u',
    InitialAudio: 'b',
    InitialVideo: 'b',
    InitialAudioName: 's',
    InitialVideoName: 's',
    MutableContents: 'b',
  },
});

export const Mute = declareInterface('org.freedesktop.Telepathy.Call1.Interface.Mute', {
  methods: {
    RequestMuted: 'b Muted',
  },
  signals: {
    MuteStateChanged: 'u MuteState',
  },
  properties: {
    LocalMuteState: 'u',
  },
});

export const Content = declareInterface('org.freedesktop.Telepathy.Call1.Content', {
  methods: {
    Remove: '',
  },
  signals: {
    StreamsAdded: 'ao Streams',
    StreamsRemoved: 'ao Streams, (uuss) Reason',
  },
  properties: {
    Interfaces: 'as',
    Name: 's',
    Type: 'u',
    Disposition: 'u',
    Streams: 'ao',
  },
});

export const ContentMedia = declareInterface('org.freedesktop.Telepathy.Call1.Content.Interface.Media', {
  methods: {
    UpdateLocalMediaDescription: 'a{sv} MediaDescription',
    AcknowledgeDTMFChange: 'y Event, u State',
    Fail: '(uuss) Reason',
  },
  signals: {
    NewMediaDescriptionOffer: 'o Media_Description, a{sv} Properties',
    MediaDescriptionOfferDone: '',
    LocalMediaDescriptionChanged: 'a{sv} Updated_Media_Description',
    RemoteMediaDescriptionsChanged: 'a{ua{sv}} Updated_Media_Descriptions',
    MediaDescriptionsRemoved: 'au Removed_Media_Descriptions',
    DTMFChangeRequested: 'y Event, u State',
  },
  properties: {
    RemoteMediaDescriptions: 'a{ua{sv}}',
    LocalMediaDescriptions: 'a{ua{sv}}',
    MediaDescriptionOffer: '(oa{sv})',
    Packetization: 'u',
    CurrentDTMFEvent: 'y',
    CurrentDTMFState: 'u',
  },
});

export const ContentDTMF = declareInterface('org.freedesktop.Telepathy.Call1.Content.Interface.DTMF', {
  methods: {
    StartTone: 'y Event',
    StopTone: '',
    MultipleTones: 's Tones',
  },
  signals: {
    TonesDeferred: 's Tones',
    SendingTones: 's Tones',
    StoppedTones: 'b Cancelled',
  },
  properties: {
    CurrentlySendingTones: 'b',
    DeferredTones: 's',
  },
});

export const AudioControl = declareInterface(
  'org.freedesktop.Telepathy.Call1.Content.Interface.AudioControl',
  {
    methods: {
      ReportInputVolume: 'i Volume',
      ReportOutputVolume: 'i Volume',
    },
    properties: {
      RequestedInputVolume: 'i',
      RequestedOutputVolume: 'i',
    },
  },
);

export const VideoControl = declareInterface(
  'org.freedesktop.Telepathy.Call1.Content.Interface.VideoControl',
  {
    signals: {
      KeyFrameRequested: '',
      VideoResolutionChanged: '(uu) NewResolution',
      BitrateChanged: 'u NewBitrate',
      FramerateChanged: 'u NewFramerate',
      MTUChanged: 'u NewMTU',
    },
    properties: {
      VideoResolution: '(uu)',
      Bitrate: 'u',
      Framerate: 'u',
      MTU: 'u',
      ManualKeyFrames: 'b',
    },
  },
);

export const MediaDescription = declareInterface('org.freedesktop.Telepathy.Call1.Content.MediaDescription', {
  methods: {
    Accept: 'a{sv} Local_Media_Description',
    Reject: '(uuss) Reason',
  },
  properties: {
    Interfaces: 'as',
    FurtherNegotiationRequired: 'b',
    HasRemoteInformation: 'b',
    Codecs: 'a(usuuba{ss})',
    RemoteContact: 'u',
    SSRCs: 'a{uau}',
  },
});

export const RTPHeaderExtensions = declareInterface(
  'org.freedesktop.Telepathy.Call1.Content.MediaDescription.Interface.RTPHeaderExtensions',
  {
    properties: {
      HeaderExtensions: 'a(uuss)',
    },
  },
);

export const RTCPFeedback = declareInterface(
  'org.freedesktop.Telepathy.Call1.Content.MediaDescription.Interface.RTCPFeedback',
  {
    properties: {
      FeedbackMessages: 'a{u(ua(sss))}',
      DoesAVPF: 'b',
    },
  },
);

export const RTCPExtendedReports = declareInterface(
  'org.freedesktop.Telepathy.Call1.Content.MediaDescription.Interface.RTCPExtendedReports',
  {
    properties: {
      LossRLEMaxSize: 'u',
      DuplicateRLEMaxSize: 'u',
      PacketReceiptTimesMaxSize: 'u',
      DLRRMaxSize: 'u',
      RTTMode: 'u',
      StatisticsFlags: 'u',
      EnableMetrics: 'b',
    },
  },
);

export const Stream = declareInterface('org.freedesktop.Telepathy.Call1.Stream', {
  methods: {
    SetSending: 'b Send',
    RequestReceiving: 'u Contact, b Receive',
  },
  signals: {
    RemoteMembersChanged: 'a{uu} Updates, a{us} Identifiers, au Removed, (uuss) Reason',
    LocalSendingStateChanged: 'u State, (uuss) Reason',
  },
  properties: {
    Interfaces: 'as',
    RemoteMembers: 'a{uu}',
    RemoteMemberIdentifiers: 'a{us}',
    LocalSendingState: 'u',
    CanRequestReceiving: 'b',
  },
});

export const StreamMedia = declareInterface('org.freedesktop.Telepathy.Call1.Stream.Interface.Media', {
  methods: {
    CompleteSendingStateChange: 'u State',
    ReportSendingFailure: 'u Reason, s Error, s Message',
    CompleteReceivingStateChange: 'u State',
    ReportReceivingFailure: 'u Reason, s Error, s Message',
    SetCredentials: 's Username, s Password',
    AddCandidates: 'a(usua{sv}) Candidates',
    FinishInitialCandidates: '',
    Fail: '(uuss) Reason',
  },
  signals: {
    SendingStateChanged: 'u State',
    ReceivingStateChanged: 'u State',
    LocalCandidatesAdded: 'a(usua{sv}) Candidates',
    LocalCredentialsChanged: 's Username, s Password',
    RelayInfoChanged: 'aa{sv} Relay_Info',
    STUNServersChanged: 'a(sq) Servers',
    ServerInfoRetrieved: '',
    EndpointsChanged: 'ao Endpoints_Added, ao Endpoints_Removed',
    ICERestartRequested: '',
  },
  properties: {
    SendingState: 'u',
    ReceivingState: 'u',
    Transport: 'u',
    LocalCandidates: 'a(usua{sv})',
    LocalCredentials: '(ss)',
    STUNServers: 'a(sq)',
    RelayInfo: 'aa{sv}',
    HasServerInfo: 'b',
    Endpoints: 'ao',
    ICERestartPending: 'b',
  },
});

export const Endpoint = declareInterface('org.freedesktop.Telepathy.Call1.Stream.Endpoint', {
  methods: {
    SetSelectedCandidatePair: '(usua{sv}) Local_Candidate, (usua{sv}) Remote_Candidate',
    SetEndpointState: 'u Component, u State',
    AcceptSelectedCandidatePair: '(usua{sv}) Local_Candidate, (usua{sv}) Remote_Candidate',
    RejectSelectedCandidatePair: '(usua{sv}) Local_Candidate, (usua{sv}) Remote_Candidate',
    SetControlling: 'b Controlling',
  },
  signals: {
    RemoteCredentialsSet: 's Username, s Password',
    RemoteCandidatesAdded: 'a(usua{sv}) Candidates',
    CandidatePairSelected: '(usua{sv}) Local_Candidate, (usua{sv}) Remote_Candidate',
    EndpointStateChanged: 'u Component, u State',
    ControllingChanged: 'b Controlling',
  },
  properties: {
    RemoteCredentials: '(ss)',
    RemoteCandidates: 'a(usua{sv})',
    SelectedCandidatePairs: 'a((usua{sv})(usua{sv}))',
    EndpointState: 'a{uu}',
    Transport: 'u',
    Controlling: 'b',
    IsICELite: 'b',
  },
});
