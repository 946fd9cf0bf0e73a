// The user's part in a call, on each of the two types of call channel.
import type { Peer } from '../src/bus/index.js';
import {
  CallState,
  CallStateChangeReason,
  ChannelGroupChangeReason,
  errorName,
  fromQualified,
  MediaStreamType,
  tp,
  type Variants,
} from '../src/spec/index.js';
import { tell } from '../streaming/drivers/replies.js';

export interface ChannelControl {
  /** Starts a call that the user has requested. An incoming one is answered if `answer`, and otherwise rings. */
  begin(answer: boolean): Promise<void>;
  sayBusy(message: string): Promise<void>;
  end(): Promise<void>;
}

function callControl(peer: Peer, path: string, properties: Variants): ChannelControl {
  const { Requested } = fromQualified(tp.Channel, properties);
  const call = peer.proxy(path, tp.Call);
  const close = (): Promise<void> => peer.proxy(path, tp.Channel).call('Close');
  const hangUp = (reason: number): Promise<void> => call.call('Hangup', reason, '', '').then(close, close);
  const hangUpIfEmpty = async (): Promise<void> => {
    if ((await call.get('Contents')).length === 0) await hangUp(CallStateChangeReason.MediaError);
  };
  return {
    async begin(answer) {
      let begun = false;
      const follow = (state: number): void => {
        if (state === CallState.Ended) return tell(close());
        // An incoming call cannot be answered while its manager still looks for a path.
        if (begun || state === CallState.Initialising) return;
        begun = true;
        tell(call.call(Requested || answer ? 'Accept' : 'SetRinging'));
      };
      call.on('ContentRemoved', () => tell(hangUpIfEmpty()));
      await hangUpIfEmpty();
      call.on('CallStateChanged', follow);
      follow(await call.get('CallState'));
    },
    sayBusy: (message) => call.call('Hangup', CallStateChangeReason.Busy, errorName('Busy'), message),
    end: () => hangUp(CallStateChangeReason.UserRequested),
  };
}

/** Such a call is started by asking for a stream, answered by joining its group, and ended by closing it. */
function streamedMediaControl(peer: Peer, path: string, properties: Variants): ChannelControl {
  const { Requested, TargetHandle = 0 } = fromQualified(tp.Channel, properties);
  const { InitialAudio, InitialVideo } = fromQualified(tp.StreamedMedia, properties);
  const media = peer.proxy(path, tp.StreamedMedia);
  const group = peer.proxy(path, tp.Group);
  const start = async (): Promise<void> => {
    if (InitialAudio || InitialVideo || (await media.call('ListStreams')).length > 0) return;
    await media.call('RequestStreams', TargetHandle, [MediaStreamType.Audio]);
  };
  return {
    async begin(answer) {
      if (Requested) return start();
      const { SelfHandle = 0, LocalPendingMembers = [] } = await group.getAll();
      if (answer && LocalPendingMembers.some(([handle]) => handle === SelfHandle))
        await group.call('AddMembers', [SelfHandle], '');
    },
    async sayBusy(message) {
      const self = await group.get('SelfHandle');
      await group.call('RemoveMembersWithReason', [self], message, ChannelGroupChangeReason.Busy);
    },
    end: () => peer.proxy(path, tp.Channel).call('Close'),
  };
}

/** `properties` are the channel's immutable ones. What the control subscribes to ends with the peer. */
export function controlOf(peer: Peer, path: string, properties: Variants): ChannelControl {
  const isOld = fromQualified(tp.Channel, properties).ChannelType === tp.StreamedMedia.name;
  return (isOld ? streamedMediaControl : callControl)(peer, path, properties);
}
