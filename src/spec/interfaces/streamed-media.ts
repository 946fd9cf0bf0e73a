import { declareInterface } from '../declaration.js';

export const StreamedMedia = declareInterface('org.freedesktop.Telepathy.Channel.Type.StreamedMedia', {
  methods: {
    ListStreams: '-> a(uuuuuu) Streams',
    RemoveStreams: 'au Streams',
    RequestStreamDirection: 'u Stream_ID, u Stream_Direction',
    RequestStreams: 'u Contact_Handle, au Types -> a(uuuuuu) Streams',
  },
  signals: {
    StreamAdded: 'u Stream_ID, u Contact_Handle, u Stream_Type',
    StreamDirectionChanged: 'u Stream_ID, u Stream_Direction, u Pending_Flags',
    StreamError: 'u Stream_ID, u Error_Code, s Message',
    StreamRemoved: 'u Stream_ID',
    StreamStateChanged: 'u Stream_ID, u Stream_State',
  },
  properties: {
    InitialAudio: 'b',
    InitialVideo: 'b',
    ImmutableStreams: 'b',
  },
});

export const MediaSignalling = declareInterface(
  'org.freedesktop.Telepathy.Channel.Interface.MediaSignalling',
  {
    methods: {
      GetSessionHandlers: '-> a(os) Session_Handlers',
    },
    signals: {
      NewSessionHandler: 'o Session_Handler, s Session_Type',
    },
  },
);

export const SessionHandler = declareInterface('org.freedesktop.Telepathy.Media.SessionHandler', {
  methods: {
    Error: 'u Error_Code, s Message',
    Ready: '',
  },
  signals: {
    NewStreamHandler: 'o Stream_Handler, u ID, u Media_Type, u Direction',
  },
});

export const StreamHandler = declareInterface('org.freedesktop.Telepathy.Media.StreamHandler', {
  methods: {
    CodecChoice: 'u Codec_ID',
    Error: 'u Error_Code, s Message',
    NativeCandidatesPrepared: '',
    NewActiveCandidatePair: 's Native_Candidate_ID, s Remote_Candidate_ID',
    NewActiveTransportPair:
      's Native_Candidate_ID, (usuussduss) Native_Transport, s Remote_Candidate_ID, (usuussduss) Remote_Transport',
    NewNativeCandidate: 's Candidate_ID, a(usuussduss) Transports',
    Ready: 'a(usuuua{ss}) Codecs',
    SetLocalCodecs: 'a(usuuua{ss}) Codecs',
    StreamState: 'u State',
    SupportedCodecs: 'a(usuuua{ss}) Codecs',
    CodecsUpdated: 'a(usuuua{ss}) Codecs',
    HoldState: 'b Held',
    UnholdFailure: '',
    SupportedFeedbackMessages: 'a{u(ua(sss))} Messages',
    SupportedHeaderExtensions: 'a(uuss) Header_Extensions',
  },
  signals: {
    AddRemoteCandidate: 's Candidate_ID, a(usuussduss) Transports',
    Close: '',
    RemoveRemoteCandidate: 's Candidate_ID',
    SetActiveCandidatePair: 's Native_Candidate_ID, s Remote_Candidate_ID',
    SetRemoteCandidateList: 'a(sa(usuussduss)) Remote_Candidates',
    SetRemoteCodecs: 'a(usuuua{ss}) Codecs',
    SetStreamPlaying: 'b Playing',
    SetStreamSending: 'b Sending',
    StartTelephonyEvent: 'y Event',
    StartNamedTelephonyEvent: 'y Event, u Codec_ID',
    StartSoundTelephonyEvent: 'y Event',
    StopTelephonyEvent: '',
    SetStreamHeld: 'b Held',
    SetRemoteFeedbackMessages: 'a{u(ua(sss))} Messages',
    SetRemoteHeaderExtensions: 'a(uuss) Header_Extensions',
  },
  properties: {
    STUNServers: 'a(sq)',
    CreatedLocally: 'b',
    NATTraversal: 's',
    RelayInfo: 'aa{sv}',
  },
});
