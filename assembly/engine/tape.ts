import { FRAME } from './frame';
import { skip } from './samples';

/** Many frames of a source or for a sink. streaming/engine/audio/tape.ts shares and explains its fields. */
@unmanaged
export class Tape {
  samples: usize;
  used: i32;
  length: i32;
  rateHz: i32;
  blank: bool;

  /** Moves on by one frame and returns where that is, or 0 if the host has to serve it. */
  next(count: i32, rateHz: i32): usize {
    if (this.blank) return FRAME;
    if (rateHz != this.rateHz || this.used + count > this.length) return 0;
    this.used += count;
    return skip(this.samples, this.used - count);
  }
}
