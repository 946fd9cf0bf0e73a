import type { AudioPort, AudioSink, AudioSource } from '../engine/audio.js';
import { bothSinks } from '../io/both-sinks.js';
import type { AttachOptions } from './call.js';

function tapped(source: AudioSource, tap: AudioSink): AudioSource {
  return {
    read(frame, rateHz) {
      const filled = source.read(frame, rateHz);
      if (filled) tap.write(frame, rateHz);
      return filled;
    },
  };
}

/** A call's own end of the audio. The user's source comes before a file's; every sink hears. */
export function localPort(files: AudioPort, { source = files.source, sink, taps }: AttachOptions): AudioPort {
  return {
    source: source && taps ? tapped(source, taps.sent) : source,
    sink: bothSinks(bothSinks(files.sink, sink), taps?.heard),
  };
}
