import { SdpError } from './sdp-error.js';

export const MAX_PORT = 0xffff;
export const MAX_UINT32 = 0xffffffff;

/** A whole number from 0 to `max`, or undefined if the field holds anything else. */
export function readInteger(field: string | number | undefined, max: number): number | undefined {
  return /^\d{1,10}$/.test(String(field)) && Number(field) <= max ? Number(field) : undefined;
}

/** sdp-transform turns whatever looks like a number into one. This undoes that exactly. */
export function readText(field: string | number | undefined): string {
  return String(field ?? '');
}

/** Checks a value that is to be one field of a line. */
export function token(value: string, what: string): string {
  if (!/^\S+$/.test(value)) throw new SdpError(`${what} is empty or holds white space`);
  return value;
}

/** A line break, or anything else that a careless reader might take for one. */
export const hasControlCharacter = (line: string): boolean => /[\p{Cc}\p{Zl}\p{Zp}]/u.test(line);
