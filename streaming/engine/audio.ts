// Audio crosses the engine's edge as mono 16-bit frames in kernel memory, so `frame.byteOffset` is a
// pointer. A frame is only lent for the call. Its length and rate follow the codec and may change.

/** What a call sends. The engine pulls in real time, and only while it is sending. */
export interface AudioSource {
  /** Fills the whole frame, or returns false for silence. Must not block. */
  read(frame: Int16Array, rateHz: number): boolean;
}

/** What a call hears. The engine pushes in real time, without gaps, from the first packet on while receiving. */
export interface AudioSink {
  /** Must not block or change the frame. */
  write(frame: Int16Array, rateHz: number): void;
}

/** Both ends of a session's audio. With no source it sends silence. */
export interface AudioPort {
  readonly source?: AudioSource;
  readonly sink?: AudioSink;
}
