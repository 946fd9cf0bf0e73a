import { declareInterface } from '../declaration.js';

export const Text = declareInterface('org.freedesktop.Telepathy.Channel.Type.Text', {
  methods: {
    AcknowledgePendingMessages: 'au IDs',
    GetMessageTypes: '-> au Available_Types',
    ListPendingMessages: 'b Clear -> a(uuuuus) Pending_Messages',
    Send: 'u Type, s Text',
  },
  signals: {
    LostMessage: '',
    Received: 'u ID, u Timestamp, u Sender, u Type, u Flags, s Text',
    SendError: 'u Error, u Timestamp, u Type, s Text',
    Sent: 'u Timestamp, u Type, s Text',
  },
});

export const Messages = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Messages', {
  methods: {
    SendMessage: 'aa{sv} Message, u Flags -> s Token',
    GetPendingMessageContent: 'u Message_ID, au Parts -> a{uv} Content',
  },
  signals: {
    MessageSent: 'aa{sv} Content, u Flags, s Message_Token',
    PendingMessagesRemoved: 'au Message_IDs',
    MessageReceived: 'aa{sv} Message',
  },
  properties: {
    SupportedContentTypes: 'as',
    MessageTypes: 'au',
    MessagePartSupportFlags: 'u',
    PendingMessages: 'aaa{sv}',
    DeliveryReportingSupport: 'u',
  },
});

export const Destroyable = declareInterface('org.freedesktop.Telepathy.Channel.Interface.Destroyable', {
  methods: {
    Destroy: '',
  },
});
