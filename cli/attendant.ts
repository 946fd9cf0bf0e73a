// What Telepathy expects of a channel's handler besides media: to start or answer the call, to hang up when no
// content is left or the handler is leaving, and to close the channel.
//
// With no approver running, Mission Control hands over every incoming call unasked. Answering that would open
// the microphone to anyone, so such a call only rings.
import type { Bus } from '../src/bus/index.js';
import type { Variants } from '../src/spec/index.js';
import { log, messageOf } from '../src/util/log.js';
import { tell } from '../streaming/drivers/replies.js';
import type { Call } from '../streaming/media/call.js';
import { controlOf } from './channel-control.js';

interface Channel {
  readonly busName: string;
  readonly path: string;
  readonly properties: Variants;
}

export interface Dispatched extends Channel {
  readonly call: Call;
  /** The user asked for it with a click. */
  readonly approved: boolean;
}

interface Options {
  readonly answer?: boolean;
  /** Aborted when the command is ending. */
  readonly leave: AbortSignal;
}

/** Resolves when the channel has closed, or has been told to. */
export async function attend(
  bus: Bus,
  { busName, path, properties, call, approved }: Dispatched,
  { answer = false, leave }: Options,
): Promise<void> {
  const peer = await bus.peer(busName, { selective: true });
  let onLeave = (): void => undefined;
  try {
    const control = controlOf(peer, path, properties);
    if (!leave.aborted) {
      tell(control.begin(approved || answer));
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

/** A dispatcher would only close the channel, and the caller would not learn why. */
export async function refuseAsBusy(
  bus: Bus,
  { busName, path, properties }: Channel,
  message: string,
): Promise<void> {
  try {
    const peer = await bus.peer(busName, { selective: true });
    peer.close();
    await controlOf(peer, path, properties).sayBusy(message);
  } catch (error) {
    log.app.debug(`${path}: ${messageOf(error)}`);
  }
}
