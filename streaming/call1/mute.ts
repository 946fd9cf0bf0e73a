import type { Peer } from '../../src/bus/index.js';
import { LocalMuteState, tp } from '../../src/spec/index.js';

/** Follows the Mute interface of a channel, content or stream, if it has one. Resolves once the state is known. */
export async function followMute(
  peer: Peer,
  path: string,
  interfaces: readonly string[],
  listener: (muted: boolean) => void,
): Promise<void> {
  if (!interfaces.includes(tp.Mute.name)) return;
  const mute = peer.proxy(path, tp.Mute);
  const apply = (state: number): void =>
    listener(state === LocalMuteState.Muted || state === LocalMuteState.PendingMute);
  mute.on('MuteStateChanged', apply);
  apply(await mute.get('LocalMuteState'));
}
