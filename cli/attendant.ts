import type { Bus } from '../src/bus/index.js';
import { CallState, CallStateChangeReason, tp } from '../src/spec/index.js';
import { log, messageOf } from '../src/util/log.js';
import type { Dispatched } from './client.js';

interface Options {
  readonly answer?: boolean;
  /** Aborted when the command is ending. */
  readonly leave: AbortSignal;
}

/**
 * Does what Telepathy expects of a channel's handler besides media: starts or answers the call, hangs up when
 * no content is left or we are leaving, and closes the channel. Resolves when that is done.
 *
 * With no approver running, Mission Control hands over every incoming call unasked. Answering that would open
 * the microphone to anyone, so such a call only rings.
 */
export async function attend(
  bus: Bus,
  { busName, call, wanted }: Dispatched,
  { answer, leave }: Options,
): Promise<void> {
  const note = (error: unknown): void => log.debug(`${call.channel}: ${messageOf(error)}`);
  const peer = await bus.peer(busName).catch(note);
  if (!peer) return;
  const control = peer.proxy(call.channel, tp.Call);
  const close = (): void => void peer.proxy(call.channel, tp.Channel).call('Close').catch(note);
  const hangUp = (reason: number): void =>
    void control.call('Hangup', reason, '', '').catch(note).then(close);
  const hangUpIfEmpty = (contents: readonly string[]): void => {
    if (contents.length === 0) hangUp(CallStateChangeReason.MediaError);
  };
  const onLeave = (): void => hangUp(CallStateChangeReason.UserRequested);

  control.on('CallStateChanged', (state) => state === CallState.Ended && close());
  control.on('ContentRemoved', () => void control.get('Contents').then(hangUpIfEmpty, note));
  leave.addEventListener('abort', onLeave);
  try {
    const { CallState: state, Contents = [] } = await control.getAll();
    if (state === CallState.Ended || Contents.length === 0 || leave.aborted)
      hangUp(CallStateChangeReason.MediaError);
    else await control.call(wanted || answer ? 'Accept' : 'SetRinging');
  } catch (error) {
    note(error);
  }
  await call.closed;
  leave.removeEventListener('abort', onLeave);
  peer.close();
}
