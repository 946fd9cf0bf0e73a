import { declareInterface } from '../declaration.js';

export const Client = declareInterface('org.freedesktop.Telepathy.Client', {
  properties: {
    Interfaces: 'as',
  },
});

export const Handler = declareInterface('org.freedesktop.Telepathy.Client.Handler', {
  methods: {
    HandleChannels:
      'o Account, o Connection, a(oa{sv}) Channels, ao Requests_Satisfied, t User_Action_Time, a{sv} Handler_Info',
  },
  properties: {
    HandlerChannelFilter: 'aa{sv}',
    BypassApproval: 'b',
    Capabilities: 'as',
    HandledChannels: 'ao',
  },
});
