import type { Codec } from './media.js';

export const isTelephoneEvent = (codec: Pick<Codec, 'name'>): boolean =>
  codec.name.toLowerCase() === 'telephone-event';

export const isComfortNoise = (codec: Codec): boolean => codec.name.toLowerCase() === 'cn';

/** For example `PCMU/8000`. */
export const labelOf = (codec: Codec): string => `${codec.name}/${codec.clockRateHz}`;

/** The codec parameter that carries the far end's `b=` line: how many bits of payload it takes a second. */
export const BANDWIDTH_PARAMETER = 'x-bandwidth';
