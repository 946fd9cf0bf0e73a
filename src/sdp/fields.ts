import { parse, type MediaDescription, type SessionDescription } from 'sdp-transform';
import { log } from '../util/log.js';
import { SdpError } from './sdp-error.js';

export const MAX_PORT = 0xffff;
export const MAX_UINT32 = 0xffffffff;

/** The fields of one part of an SDP: the session's own lines, or an m-line and those under it. */
export class SectionText {
  readonly fields: Partial<Omit<SessionDescription, 'media'> & MediaDescription>;
  readonly #lines: readonly string[];

  constructor(lines: readonly string[]) {
    const session = parse(lines.join('\n'));
    this.fields = session.media[0] ?? session;
    this.#lines = lines;
  }

  /** The whole value of each `a=name:` line, for the attributes that sdp-transform cuts short or keeps one of. */
  values(name: string): string[] {
    const prefix = `a=${name}:`;
    return this.#lines
      .filter((line) => line.startsWith(prefix))
      .map((line) => line.slice(prefix.length).trim());
  }
}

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

/** The text with its keys and ICE passwords masked, so that it can be logged. */
function maskSecrets(sdp: string): string {
  return sdp.replace(/^([ \t]*(?:a=crypto:(?:\d+[ \t]+\w+[ \t]+)?|a=ice-pwd:|a=key-mgmt:|k=)).*/gim, '$1***');
}

export function traceSdp(verb: 'read' | 'wrote', sdp: string): void {
  log.sdp.trace(() => `${verb} ${maskSecrets(sdp).trim().replace(/\r?\n/g, ' | ')}`);
}
