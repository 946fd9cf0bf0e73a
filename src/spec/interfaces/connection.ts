import { declareInterface } from '../declaration.js';

export const ConnectionManager = declareInterface('org.freedesktop.Telepathy.ConnectionManager', {
  methods: {
    GetParameters: 's Protocol -> a(susv) Parameters',
    ListProtocols: '-> as Protocols',
    RequestConnection: 's Protocol, a{sv} Parameters -> s Bus_Name, o Object_Path',
  },
  signals: {
    NewConnection: 's Bus_Name, o Object_Path, s Protocol',
  },
  properties: {
    Protocols: 'a{sa{sv}}',
    Interfaces: 'as',
  },
});

export const Protocol = declareInterface('org.freedesktop.Telepathy.Protocol', {
  methods: {
    IdentifyAccount: 'a{sv} Parameters -> s Account_ID',
    NormalizeContact: 's Contact_ID -> s Normalized_Contact_ID',
  },
  properties: {
    Interfaces: 'as',
    Parameters: 'a(susv)',
    ConnectionInterfaces: 'as',
    RequestableChannelClasses: 'a(a{sv}as)',
    VCardField: 's',
    EnglishName: 's',
    Icon: 's',
    AuthenticationTypes: 'as',
  },
});

export const Connection = declareInterface('org.freedesktop.Telepathy.Connection', {
  methods: {
    Connect: '',
    Disconnect: '',
    GetInterfaces: '-> as Interfaces',
    GetProtocol: '-> s Protocol',
    GetSelfHandle: '-> u Self_Handle',
    GetStatus: '-> u Status',
    HoldHandles: 'u Handle_Type, au Handles',
    InspectHandles: 'u Handle_Type, au Handles -> as Identifiers',
    ListChannels: '-> a(osuu) Channel_Info',
    ReleaseHandles: 'u Handle_Type, au Handles',
    RequestChannel: 's Type, u Handle_Type, u Handle, b Suppress_Handler -> o Object_Path',
    RequestHandles: 'u Handle_Type, as Identifiers -> au Handles',
    AddClientInterest: 'as Tokens',
    RemoveClientInterest: 'as Tokens',
  },
  signals: {
    SelfHandleChanged: 'u Self_Handle',
    SelfContactChanged: 'u Self_Handle, s Self_ID',
    NewChannel: 'o Object_Path, s Channel_Type, u Handle_Type, u Handle, b Suppress_Handler',
    ConnectionError: 's Error, a{sv} Details',
    StatusChanged: 'u Status, u Reason',
  },
  properties: {
    Interfaces: 'as',
    SelfHandle: 'u',
    SelfID: 's',
    Status: 'u',
    HasImmortalHandles: 'b',
  },
});

export const Requests = declareInterface('org.freedesktop.Telepathy.Connection.Interface.Requests', {
  methods: {
    CreateChannel: 'a{sv} Request -> o Channel, a{sv} Properties',
    EnsureChannel: 'a{sv} Request -> b Yours, o Channel, a{sv} Properties',
  },
  signals: {
    NewChannels: 'a(oa{sv}) Channels',
    ChannelClosed: 'o Removed',
  },
  properties: {
    Channels: 'a(oa{sv})',
    RequestableChannelClasses: 'a(a{sv}as)',
  },
});

export const Contacts = declareInterface('org.freedesktop.Telepathy.Connection.Interface.Contacts', {
  methods: {
    GetContactAttributes: 'au Handles, as Interfaces, b Hold -> a{ua{sv}} Attributes',
    GetContactByID: 's Identifier, as Interfaces -> u Handle, a{sv} Attributes',
  },
  properties: {
    ContactAttributeInterfaces: 'as',
  },
});

export const ContactCapabilities = declareInterface(
  'org.freedesktop.Telepathy.Connection.Interface.ContactCapabilities',
  {
    methods: {
      UpdateCapabilities: 'a(saa{sv}as) Handler_Capabilities',
      GetContactCapabilities: 'au Handles -> a{ua(a{sv}as)} Contact_Capabilities',
    },
    signals: {
      ContactCapabilitiesChanged: 'a{ua(a{sv}as)} caps',
    },
  },
);

export const ServerAuthentication = declareInterface(
  'org.freedesktop.Telepathy.Channel.Type.ServerAuthentication',
  {
    properties: {
      AuthenticationMethod: 's',
    },
  },
);

export const SASLAuthentication = declareInterface(
  'org.freedesktop.Telepathy.Channel.Interface.SASLAuthentication',
  {
    methods: {
      StartMechanism: 's Mechanism',
      StartMechanismWithData: 's Mechanism, ay Initial_Data',
      Respond: 'ay Response_Data',
      AcceptSASL: '',
      AbortSASL: 'u Reason, s Debug_Message',
    },
    signals: {
      SASLStatusChanged: 'u Status, s Reason, a{sv} Details',
      NewChallenge: 'ay Challenge_Data',
    },
    properties: {
      AvailableMechanisms: 'as',
      HasInitialData: 'b',
      CanTryAgain: 'b',
      SASLStatus: 'u',
      SASLError: 's',
      SASLErrorDetails: 'a{sv}',
      AuthorizationIdentity: 's',
      DefaultUsername: 's',
      DefaultRealm: 's',
      MaySaveResponse: 'b',
    },
  },
);

export const Debug = declareInterface('org.freedesktop.Telepathy.Debug', {
  methods: {
    GetMessages: '-> a(dsus) Messages',
  },
  signals: {
    NewDebugMessage: 'd time, s domain, u level, s message',
  },
  properties: {
    Enabled: 'b readwrite',
  },
});
