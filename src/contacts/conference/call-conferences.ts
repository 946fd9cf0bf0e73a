import type { Calls, Connection, ProtocolFeature } from '../../cm/index.js';
import { tp } from '../../spec/index.js';
import { conferenceClass, readConferenceRequest } from './conference-request.js';
import { MixedConference } from './mixed-conference.js';

const CLASSES = [
  conferenceClass(tp.Call.name, [`${tp.Call.name}.InitialAudio`, `${tp.Call.name}.InitialAudioName`]),
];

/** Lets clients merge a connection's calls into conferences that the handler mixes. It needs no hook. */
export class CallConferences {
  static readonly feature: ProtocolFeature = { channelClasses: CLASSES };

  constructor(connection: Connection, calls: Calls) {
    connection.requests.addManager({
      classes: CLASSES,
      create: (request) => {
        const start = readConferenceRequest(connection, request);
        return calls.create(request, (host) => new MixedConference(host, calls, start).hooks).channel;
      },
    });
  }
}
