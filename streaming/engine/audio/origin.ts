// What a source may know of a frame besides its samples. It can spare a costly codec the encoding.
// The engine only carries it from the source to the encoder: see codecs/opus/reusing-encoder.ts.

/** Audio that is the same for every call that plays it. */
export interface SharedSound {
  /** Equal for equal sounds. */
  readonly id: string;
  readonly loops: boolean;
  /** In samples, of one round. */
  lengthAt(rateHz: number): number;
  /** Writes the samples from `start` on. Past the end of a sound that does not loop, there is silence. */
  fill(frame: Int16Array, rateHz: number, start: number): void;
}

/** The frame is a piece of a sound, untouched. */
export interface SoundOrigin {
  readonly kind: 'sound';
  readonly sound: SharedSound;
  /** The frame's first sample, at the frame's rate. It goes on rising through the rounds of a loop. */
  readonly start: number;
}

/** The frame is what the same call heard a moment ago. */
export interface EchoOrigin {
  readonly kind: 'echo';
  /** Where the call's decoder and encoder meet. The same object is the sink's `echoMark`. */
  readonly echo: object;
}

export type FrameOrigin = SoundOrigin | EchoOrigin;
