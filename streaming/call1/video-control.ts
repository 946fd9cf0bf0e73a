import type { Proxy } from '../../src/bus/index.js';
import type { tp } from '../../src/spec/index.js';
import type { VideoControls } from '../engine/video/port.js';

export interface VideoControlListener {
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
