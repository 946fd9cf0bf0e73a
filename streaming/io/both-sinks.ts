import type { AudioSink } from '../engine/audio.js';

/** A sink that gives each frame to both, or to the one that is there. */
export function bothSinks(
  first: AudioSink | undefined,
  second: AudioSink | undefined,
): AudioSink | undefined {
  if (!first || !second) return first ?? second;
  return {
    write(frame, rateHz) {
      first.write(frame, rateHz);
      second.write(frame, rateHz);
    },
  };
}
