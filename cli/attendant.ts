// What Telepathy expects of a channel's handler besides media: to start or answer the call, to hang up when no
// content is left or the handler is leaving, and to close the channel.
//
// With no approver running, Mission Control hands over every incoming call unasked. Answering that would open
// the microphone to anyone, so such a call only rings.
import type { Bus, Peer } from '../src/bus/index.js';
import { CallState, CallStateChangeReason, tp } from '../src/spec/index.js';
import { tell } from '../streaming/media/replies.js';
import type { Dispatched } from './client.js';

interface Options {
  readonly answer?: boolean;
  /** Aborted when the command is ending. */
  readonly leave: AbortSignal;
}

interface Control {
  begin(wanted: boolean): Promise<void>;
  end(): Promise<void>;
}

function callControl(peer: Peer, path: string): Control {
  const call = peer.proxy(path, tp.Call);
  const close = (): Promise<void> => peer.proxy(path, tp.Channel).call('Close');
  const hangUp = (reason: number): Promise<void> => call.call('Hangup', reason, '', '').then(close, close);
  const hangUpIfEmpty = async (): Promise<void> => {
    if ((await call.get('Contents')).length === 0) await hangUp(CallStateChangeReason.MediaError);
  };
  call.on('CallStateChanged', (state) => state === CallState.Ended && tell(close()));
  call.on('ContentRemoved', () => tell(hangUpIfEmpty()));
  return {
    async begin(wanted) {
      if ((await call.get('CallState')) === CallState.Ended) return close();
      await hangUpIfEmpty();
      await call.call(wanted ? 'Accept' : 'SetRinging');
    },
    end: () => hangUp(CallStateChangeReason.UserRequested),
  };
}

/** Such a call is answered by joining its group, and ended by closing it. */
function streamedMediaControl(peer: Peer, path: string): Control {
  const group = peer.proxy(path, tp.Group);
  return {
    async begin(wanted) {
      const { SelfHandle = 0, LocalPendingMembers = [] } = await group.getAll();
      if (wanted && LocalPendingMembers.some(([handle]) => handle === SelfHandle))
        await group.call('AddMembers', [SelfHandle], '');
    },
    end: () => peer.proxy(path, tp.Channel).call('Close'),
  };
}

/** Resolves when the channel has closed, or has been told to. */
export async function attend(
  bus: Bus,
  dispatched: Dispatched,
  { answer = false, leave }: Options,
): Promise<void> {
  const { busName, call, channelType, wanted } = dispatched;
  const peer = await bus.peer(busName);
  const control = (channelType === tp.StreamedMedia.name ? streamedMediaControl : callControl)(
    peer,
    call.channel,
  );
  let onLeave = (): void => undefined;
  try {
    if (!leave.aborted) {
      tell(control.begin(wanted || answer));
      await Promise.race([
        call.closed,
        new Promise<void>((left) => leave.addEventListener('abort', (onLeave = () => left()))),
      ]);
    }
    if (leave.aborted) await control.end();
  } finally {
    leave.removeEventListener('abort', onLeave);
    peer.close();
  }
}
