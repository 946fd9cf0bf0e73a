// The kernel's io exports.

export { mixAdd, mixTake } from './mixer';
export { resample, resampleReach } from './resampler';
export { ioInput, ioInputSamples, ioOutput, ioOutputSamples } from './workspace';
