import { prefetch } from '../memory';
import { FRAME } from './frame';
import { skip } from './samples';

/** Many frames of a source or for a sink. streaming/engine/audio/tape.ts shares and explains its fields. */
@unmanaged
export class Tape {
  samples: usize;
  used: i32;
  length: i32;
  rateHz: i32;
  wires: usize;
  wire: i32;
  blank: bool;

  prefetch(count: i32): void {
    prefetch(skip(this.samples, this.used), 2 * min(count, this.length - this.used));
  }

  /** Moves on by one frame and returns where that is, or 0 if the host has to serve it. */
  next(count: i32, rateHz: i32): usize {
    if (this.blank) return FRAME;
    if (rateHz != this.rateHz || this.used + count > this.length) return 0;
    this.used += count;
    return skip(this.samples, this.used - count);
  }
}
