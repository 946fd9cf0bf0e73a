import { declareInterface } from '../declaration.js';

export const ProtocolPresence = declareInterface('org.freedesktop.Telepathy.Protocol.Interface.Presence', {
  properties: {
    Statuses: 'a{s(ubb)}',
  },
});

export const SimplePresence = declareInterface(
  'org.freedesktop.Telepathy.Connection.Interface.SimplePresence',
  {
    methods: {
      SetPresence: 's Status, s Status_Message',
      GetPresences: 'au Contacts -> a{u(uss)} Presence',
    },
    signals: {
      PresencesChanged: 'a{u(uss)} Presence',
    },
    properties: {
      Statuses: 'a{s(ubb)}',
      MaximumStatusMessageLength: 'u',
    },
  },
);

export const Presence = declareInterface('org.freedesktop.Telepathy.Connection.Interface.Presence', {
  methods: {
    AddStatus: 's Status, a{sv} Parameters',
    ClearStatus: '',
    GetPresence: 'au Contacts -> a{u(ua{sa{sv}})} Presence',
    GetStatuses: '-> a{s(ubba{ss})} Available_Statuses',
    RemoveStatus: 's Status',
    RequestPresence: 'au Contacts',
    SetLastActivityTime: 'u Time',
    SetStatus: 'a{sa{sv}} Statuses',
  },
  signals: {
    PresenceUpdate: 'a{u(ua{sa{sv}})} Presence',
  },
});

export const ContactList = declareInterface('org.freedesktop.Telepathy.Connection.Interface.ContactList', {
  methods: {
    GetContactListAttributes: 'as Interfaces, b Hold -> a{ua{sv}} Attributes',
    RequestSubscription: 'au Contacts, s Message',
    AuthorizePublication: 'au Contacts',
    RemoveContacts: 'au Contacts',
    Unsubscribe: 'au Contacts',
    Unpublish: 'au Contacts',
    Download: '',
  },
  signals: {
    ContactListStateChanged: 'u Contact_List_State',
    ContactsChangedWithID: 'a{u(uus)} Changes, a{us} Identifiers, a{us} Removals',
    ContactsChanged: 'a{u(uus)} Changes, au Removals',
  },
  properties: {
    ContactListState: 'u',
    ContactListPersists: 'b',
    CanChangeContactList: 'b',
    RequestUsesMessage: 'b',
    DownloadAtConnection: 'b',
  },
});

export const ContactGroups = declareInterface(
  'org.freedesktop.Telepathy.Connection.Interface.ContactGroups',
  {
    methods: {
      SetContactGroups: 'u Contact, as Groups',
      SetGroupMembers: 's Group, au Members',
      AddToGroup: 's Group, au Members',
      RemoveFromGroup: 's Group, au Members',
      RemoveGroup: 's Group',
      RenameGroup: 's Old_Name, s New_Name',
    },
    signals: {
      GroupsChanged: 'au Contact, as Added, as Removed',
      GroupsCreated: 'as Names',
      GroupRenamed: 's Old_Name, s New_Name',
      GroupsRemoved: 'as Names',
    },
    properties: {
      DisjointGroups: 'b',
      GroupStorage: 'u',
      Groups: 'as',
    },
  },
);

export const ContactBlocking = declareInterface(
  'org.freedesktop.Telepathy.Connection.Interface.ContactBlocking',
  {
    methods: {
      BlockContacts: 'au Contacts, b Report_Abusive',
      UnblockContacts: 'au Contacts',
      RequestBlockedContacts: '-> a{us} Contacts',
    },
    signals: {
      BlockedContactsChanged: 'a{us} Blocked_Contacts, a{us} Unblocked_Contacts',
    },
    properties: {
      ContactBlockingCapabilities: 'u',
    },
  },
);

export const Aliasing = declareInterface('org.freedesktop.Telepathy.Connection.Interface.Aliasing', {
  methods: {
    GetAliasFlags: '-> u Alias_Flags',
    RequestAliases: 'au Contacts -> as Aliases',
    GetAliases: 'au Contacts -> a{us} Aliases',
    SetAliases: 'a{us} Aliases',
  },
  signals: {
    AliasesChanged: 'a(us) Aliases',
  },
});

export const MailNotification = declareInterface(
  'org.freedesktop.Telepathy.Connection.Interface.MailNotification',
  {
    methods: {
      RequestInboxURL: '-> (sua(ss)) URL',
      RequestMailURL: 's ID, v URL_Data -> (sua(ss)) URL',
    },
    signals: {
      MailsReceived: 'aa{sv} Mails',
      UnreadMailsChanged: 'u Count, aa{sv} Mails_Added, as Mails_Removed',
    },
    properties: {
      MailNotificationFlags: 'u',
      UnreadMailCount: 'u',
      UnreadMails: 'aa{sv}',
      MailAddress: 's',
    },
  },
);
