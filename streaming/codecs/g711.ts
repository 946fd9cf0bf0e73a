import type { AudioCoder } from '../engine/audio/coder.js';
import { Coding, KernelCoder } from '../engine/audio/kernel-coder.js';

export const pcmu: AudioCoder = new KernelCoder(Coding.muLaw, 8000);
export const pcma: AudioCoder = new KernelCoder(Coding.aLaw, 8000);
