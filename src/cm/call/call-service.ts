import type { Service } from '../../bus/index.js';
import { constants } from '../../bus/service.js';
import type { Direction } from '../../model/media.js';
import { BusError, MediaStreamDirection, MediaStreamType, tp } from '../../spec/index.js';
import { reasonFromWire, type CallReason } from '../../spec/reasons.js';
import type { Channel } from '../channel.js';
import type { CallContext } from './context.js';
import { directionOf } from './directions.js';
import { WIRE_TRANSPORT } from './stream-media.js';
import type { NewContent } from './types.js';

/** What a client can ask of a call. */
interface UserActions {
  hangUp(reason: CallReason): void;
  contentPaths(): string[];
  alert(how: 'ringing' | 'queued'): void;
  accept(): void;
  /** Returns its object path. */
  addContent(content: NewContent, direction: Direction): string;
}

/** Adds Channel.Type.Call1 to a call's channel, and checks the arguments that come through it. */
export function addCallInterface(
  channel: Channel,
  context: CallContext,
  initial: readonly NewContent[],
  user: UserActions,
): Service<typeof tp.Call> {
  const audio = initial.find(({ type }) => type === 'audio');
  const video = initial.find(({ type }) => type === 'video');
  const canAddContents = (): boolean =>
    context.settings.mutableContents !== false && context.canRenegotiate();
  const immutable = {
    ...constants({
      HardwareStreaming: context.ownMedia,
      InitialTransport: WIRE_TRANSPORT[context.settings.transport ?? 'raw'],
      InitialAudio: audio !== undefined,
      InitialVideo: video !== undefined,
      InitialAudioName: audio ? audio.name || audio.type : '',
      InitialVideoName: video ? video.name || video.type : '',
    }),
    MutableContents: canAddContents,
  };
  return channel.addInterface(
    tp.Call,
    {
      methods: {
        SetRinging: () => user.alert('ringing'),
        SetQueued: () => user.alert('queued'),
        Accept: () => user.accept(),
        Hangup: (reason, error, message) => {
          if (context.status.ended) throw BusError.telepathy('NotAvailable', 'the call has ended');
          user.hangUp(reasonFromWire([0, reason, error, message]));
        },
        AddContent: (name, type, direction) => {
          const { Send, Receive, Bidirectional } = MediaStreamDirection;
          if (type > MediaStreamType.Video)
            throw BusError.telepathy('InvalidArgument', `there is no media type ${type}`);
          if (direction > Bidirectional)
            throw BusError.telepathy('InvalidArgument', `there is no direction ${direction}`);
          if (!canAddContents())
            throw BusError.telepathy('NotCapable', 'contents cannot be added to this call');
          return user.addContent(
            { name, type: type === MediaStreamType.Audio ? 'audio' : 'video' },
            directionOf((direction & Send) !== 0, (direction & Receive) !== 0),
          );
        },
      },
      properties: {
        ...immutable,
        ...context.status.properties,
        Contents: () => user.contentPaths(),
      },
    },
    Object.keys(immutable) as (keyof typeof immutable)[],
  );
}
