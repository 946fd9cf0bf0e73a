import { kernel } from '../../../kernel/kernel.js';
import { recordWith } from '../../../kernel/record.js';
import type { RtpTransform } from './cipher.js';

/** One SSRC's highest index under one key, and its replay window: see assembly/srtp/source.ts. */
export class SrtpSource extends recordWith({ highest: 'i64', transform: 'i32' }) {
  /** RTCP's sources need no `transform`. */
  constructor(firstIndex: number, transform?: RtpTransform) {
    super(kernel.srtpSourceBytes());
    this.highest = firstIndex;
    this.transform = transform?.pointer ?? 0;
    this.add(firstIndex);
  }

  /** False for a packet that has come before, or is too old to tell. */
  isFresh(index: number): boolean {
    return Boolean(kernel.srtpIsFresh(this.pointer, index));
  }

  add(index: number): void {
    kernel.srtpAdd(this.pointer, index);
  }
}
