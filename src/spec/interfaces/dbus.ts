import { declareInterface } from '../declaration.js';

/** The part of the bus daemon's interface that we use. */
export const DBus = declareInterface('org.freedesktop.DBus', {
  methods: {
    Hello: '-> s Unique_Name',
    RequestName: 's Name, u Flags -> u Result',
    ReleaseName: 's Name -> u Result',
    GetNameOwner: 's Name -> s Unique_Name',
    StartServiceByName: 's Name, u Flags -> u Result',
    AddMatch: 's Rule',
    RemoveMatch: 's Rule',
  },
  signals: { NameOwnerChanged: 's Name, s Old_Owner, s New_Owner' },
});

export const Properties = declareInterface('org.freedesktop.DBus.Properties', {
  methods: {
    Get: 's Interface, s Name -> v Value',
    Set: 's Interface, s Name, v Value',
    GetAll: 's Interface -> a{sv} Properties',
  },
  signals: { PropertiesChanged: 's Interface, a{sv} Changed, as Invalidated' },
});

export const Introspectable = declareInterface('org.freedesktop.DBus.Introspectable', {
  methods: { Introspect: '-> s XML' },
});

export const Peer = declareInterface('org.freedesktop.DBus.Peer', { methods: { Ping: '' } });
