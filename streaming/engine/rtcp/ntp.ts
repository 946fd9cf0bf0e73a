// NTP time, RFC 3550 section 4. The compact form is its middle 32 bits, in units of 1/65536 s.

const NTP_TO_UNIX_S = 2_208_988_800;
const MAX_ROUND_TRIP_MS = 60_000;

/** A time that the far end sent, to be echoed with how long it was held. */
export interface Echo {
  readonly ssrc: number;
  readonly compact: number;
  readonly arrivalMs: number;
}

/** The seconds and the fraction. */
export function toNtp(unixMs: number): [number, number] {
  return [Math.floor(unixMs / 1000) + NTP_TO_UNIX_S, Math.floor(((unixMs % 1000) / 1000) * 2 ** 32)];
}

export function compactDuration(ms: number): number {
  return Math.round(ms * 65.536);
}

/** Reads an SSRC and the NTP time at `ntpAt`. */
export function readEcho(ssrc: number, bytes: Buffer, ntpAt: number, arrivalMs: number): Echo {
  return { ssrc, compact: bytes.readInt32BE(ntpAt + 2), arrivalMs };
}

/** From a time of ours that came back, and the time it was held (RFC 3550 section 6.4.1). */
export function roundTripMs(unixMs: number, echoed: number, held: number): number | undefined {
  const [seconds, fraction] = toNtp(unixMs);
  const ms = ((((seconds << 16) | (fraction >>> 16)) - echoed - held) | 0) / 65.536;
  // Rounding at the far end can make a very short trip come out below zero.
  return echoed !== 0 && ms > -10 && ms < MAX_ROUND_TRIP_MS ? Math.max(0, ms) : undefined;
}
