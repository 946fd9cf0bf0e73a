import type { Peer, Proxy } from '../../../src/bus/index.js';
import { LocalMuteState, tp, type PropertyValues } from '../../../src/spec/index.js';
import type { VideoControls } from '../../engine/video/port.js';
import { tell } from '../replies.js';

const FULL_VOLUME = 255;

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

interface VideoControlListener {
  changed(controls: VideoControls): void;
  keyFrameRequested(): void;
}

/** Follows a content's VideoControl, in which 0 leaves a value to us. Resolves once the values are known. */
export async function followVideoControl(
  control: Proxy<typeof tp.VideoControl>,
  listener: VideoControlListener,
): Promise<void> {
  const { VideoResolution: [width, height] = [0, 0], ...first } = await control.getAll();
  let controls: VideoControls = {
    resolution: width && height ? { width, height } : undefined,
    bitrateBps: first.Bitrate || undefined,
    framesPerSecond: first.Framerate || undefined,
    mtuBytes: first.MTU || undefined,
    manualKeyFrames: first.ManualKeyFrames,
  };
  const change = (changes: VideoControls): void => listener.changed((controls = { ...controls, ...changes }));
  control.on('VideoResolutionChanged', ([width, height]) =>
    change({ resolution: width && height ? { width, height } : undefined }),
  );
  control.on('BitrateChanged', (bps) => change({ bitrateBps: bps || undefined }));
  control.on('FramerateChanged', (rate) => change({ framesPerSecond: rate || undefined }));
  control.on('MTUChanged', (bytes) => change({ mtuBytes: bytes || undefined }));
  control.on('KeyFrameRequested', () => listener.keyFrameRequested());
  listener.changed(controls);
}

export interface Gains {
  readonly sent: number;
  readonly heard: number;
}

/** Follows a content's AudioControl, and reports each volume once `listener` has applied it. */
export async function followVolumes(
  control: Proxy<typeof tp.AudioControl>,
  listener: (gains: Gains) => void,
): Promise<void> {
  let [input, output] = [FULL_VOLUME, FULL_VOLUME];
  // -1 asks for nothing in particular.
  const pick = (requested: number, present: number): number =>
    requested < 0 ? present : Math.min(requested, FULL_VOLUME);

  const apply = (requested: Partial<PropertyValues<typeof tp.AudioControl>>): void => {
    const { RequestedInputVolume: newInput, RequestedOutputVolume: newOutput } = requested;
    [input, output] = [pick(newInput ?? -1, input), pick(newOutput ?? -1, output)];
    listener({ sent: input / FULL_VOLUME, heard: output / FULL_VOLUME });
    if (newInput !== undefined) tell(control.call('ReportInputVolume', input));
    if (newOutput !== undefined) tell(control.call('ReportOutputVolume', output));
  };
  control.onPropertiesChanged(apply);
  apply(await control.getAll());
}
