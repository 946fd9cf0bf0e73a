import { declareInterface } from '../declaration.js';

export const Channel = declareInterface('org.freedesktop.Telepathy.Channel', {
  methods: {
    Close: '',
    GetChannelType: '-> s Channel_Type',
    GetHandle: '-> u Target_Handle_Type, u Target_Handle',
    GetInterfaces: '-> as Interfaces',
  },
  signals: {
    Closed: '',
  },
  properties: {
    ChannelType: 's',
    Interfaces: 'as',
    TargetHandle: 'u',
    TargetID: 's',
    TargetHandleType: 'u',
    Requested: 'b',
    InitiatorHandle: 'u',
    InitiatorID: 's',
  },
});

export const ChannelDTMF = declareInterface('org.freedesktop.Telepathy.Channel.Interface.DTMF', {
  methods: {
    StartTone: 'u Stream_ID, y Event',
    StopTone: 'u Stream_ID',
    MultipleTones: 's Tones',
  },
  signals: {
    TonesDeferred: 's Tones',
    SendingTones: 's Tones',
    StoppedTones: 'b Cancelled',
  },
  properties: {
    CurrentlySendingTones: 'b',
    InitialTones: 's',
    DeferredTones: 's',
  },
});

export const Hold = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Hold', {
  methods: {
    GetHoldState: '-> u HoldState, u Reason',
    RequestHold: 'b Hold',
  },
  signals: {
    HoldStateChanged: 'u HoldState, u Reason',
  },
});

export const Group = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Group', {
  methods: {
    AddMembers: 'au Contacts, s Message',
    GetAllMembers: '-> au Members, au Local_Pending, au Remote_Pending',
    GetGroupFlags: '-> u Group_Flags',
    GetHandleOwners: 'au Handles -> au Owners',
    GetLocalPendingMembers: '-> au Handles',
    GetLocalPendingMembersWithInfo: '-> a(uuus) Info',
    GetMembers: '-> au Handles',
    GetRemotePendingMembers: '-> au Handles',
    GetSelfHandle: '-> u Self_Handle',
    RemoveMembers: 'au Contacts, s Message',
    RemoveMembersWithReason: 'au Contacts, s Message, u Reason',
  },
  signals: {
    HandleOwnersChanged: 'a{uu} Added, au Removed',
    HandleOwnersChangedDetailed: 'a{uu} Added, au Removed, a{us} Identifiers',
    SelfHandleChanged: 'u Self_Handle',
    SelfContactChanged: 'u Self_Handle, s Self_ID',
    GroupFlagsChanged: 'u Added, u Removed',
    MembersChanged: 's Message, au Added, au Removed, au Local_Pending, au Remote_Pending, u Actor, u Reason',
    MembersChangedDetailed: 'au Added, au Removed, au Local_Pending, au Remote_Pending, a{sv} Details',
  },
  properties: {
    GroupFlags: 'u',
    HandleOwners: 'a{uu}',
    LocalPendingMembers: 'a(uuus)',
    Members: 'au',
    RemotePendingMembers: 'au',
    SelfHandle: 'u',
    MemberIdentifiers: 'a{us}',
  },
});

export const Conference = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Conference', {
  signals: {
    ChannelMerged: 'o Channel, u Channel_Specific_Handle, a{sv} Properties',
    ChannelRemoved: 'o Channel, a{sv} Details',
  },
  properties: {
    Channels: 'ao',
    InitialChannels: 'ao',
    InitialInviteeHandles: 'au',
    InitialInviteeIDs: 'as',
    InvitationMessage: 's',
    OriginalChannels: 'a{uo}',
  },
});

export const MergeableConference = declareInterface(
  'org.freedesktop.Telepathy.Channel.Interface.MergeableConference.DRAFT',
  {
    methods: {
      Merge: 'o Channel',
    },
  },
);

export const Splittable = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Splittable.DRAFT', {
  methods: {
    Split: '',
  },
});
