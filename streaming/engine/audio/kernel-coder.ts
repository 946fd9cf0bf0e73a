import { kernel } from '../../kernel/kernel.js';
import type { AudioCoder, AudioDecoder, AudioEncoder } from './coder.js';

/** As `Coding` in assembly/engine/coding.ts. */
export const Coding = { hosted: 0, muLaw: 1, aLaw: 2, l16: 3 } as const;

/** A codec that has no state, and that the kernel runs in its own pass. */
export class KernelCoder implements AudioCoder {
  readonly coding: number;
  readonly sampleRateHz: number;
  readonly packetTimesMs: readonly number[] | undefined;

  constructor(coding: number, sampleRateHz: number, packetTimesMs?: readonly number[]) {
    this.coding = coding;
    this.sampleRateHz = sampleRateHz;
    this.packetTimesMs = packetTimesMs;
  }

  readonly createEncoder = (): AudioEncoder => ({
    encode: (samples, count, payload, capacity) =>
      kernel.codingEncode(this.coding, samples, count, payload, capacity),
    close() {},
  });

  readonly createDecoder = (): AudioDecoder => ({
    count: (_payload, length) => kernel.codingCount(this.coding, length),
    decode: (payload, length, samples, capacity) =>
      kernel.codingDecode(this.coding, payload, length, samples, capacity),
    close() {},
  });
}

export const codingOf = (coder: AudioCoder): number =>
  coder instanceof KernelCoder ? coder.coding : Coding.hosted;
