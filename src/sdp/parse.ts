import { isUnspecified } from '../model/candidates.js';
import type { Direction } from '../model/media.js';
import { readHost, readIce, readPlainCandidates } from './candidates.js';
import { readDescription } from './description.js';
import { hasControlCharacter, MAX_PORT, readInteger, readText, SectionText, traceSdp } from './fields.js';
import { SdpError } from './sdp-error.js';
import type { MediaSection, SessionDescription } from './session.js';

const MAX_LENGTH = 65_536;
const MAX_LINE_LENGTH = 4096;
const MAX_SECTIONS = 32;

const RTP_PROFILE = /^(RTP\/S?AVPF?|UDP\/TLS\/RTP\/SAVPF?)$/;
const WITHOUT_RECEIVING: Readonly<Record<Direction, Direction>> = {
  sendrecv: 'sendonly',
  sendonly: 'sendonly',
  recvonly: 'inactive',
  inactive: 'inactive',
};

/** The session's own lines, then each m-line with the lines under it. */
function split(sdp: string): string[][] {
  if (sdp.length > MAX_LENGTH) throw new SdpError(`the SDP is longer than ${MAX_LENGTH} characters`);
  const parts: string[][] = [[]];
  // Some far ends send the NUL that ends a C string.
  let end = sdp.length;
  while (end > 0 && '\0\r\n \t'.includes(sdp.charAt(end - 1))) end--;
  for (const [index, raw] of sdp.slice(0, end).split(/\r?\n/).entries()) {
    const line = raw.replaceAll('\t', ' ').trim();
    if (line.length > MAX_LINE_LENGTH)
      throw new SdpError(`line ${index + 1} of the SDP is longer than ${MAX_LINE_LENGTH} characters`);
    if (hasControlCharacter(line))
      throw new SdpError(`line ${index + 1} of the SDP holds a control character`);
    if (line.startsWith('m=')) parts.push([]);
    if (line) parts.at(-1)?.push(line);
  }
  if (parts.length - 1 > MAX_SECTIONS) throw new SdpError(`the SDP has more than ${MAX_SECTIONS} m-lines`);
  return parts;
}

function readGroups({ fields }: SectionText, type: 'BUNDLE' | 'ANAT'): string[][] {
  return (fields.groups ?? [])
    .filter((group) => group.type === type)
    .map((group) => [...new Set(readText(group.mids).split(' '))]);
}

function readSection(lines: readonly string[], session: SectionText, hasAnyAddress: boolean): MediaSection {
  const [type, ports, written, ...formats] = lines[0]?.slice('m='.length).split(/\s+/) ?? [];
  const port = readInteger(ports?.split('/')[0], MAX_PORT);
  if (!type || port === undefined || !written)
    throw new SdpError('an m-line lacks a type, a port or a profile');

  const section = new SectionText(lines);
  const mid = readText(section.fields.mid) || undefined;
  const wanted = port > 0 || lines.includes('a=bundle-only');
  const profile = written.toUpperCase();
  const unused = { kind: 'unused', type, profile: written, mid, formats } as const;
  if (!wanted || (type !== 'audio' && type !== 'video') || !RTP_PROFILE.test(profile)) return unused;

  const host = readHost(section, session);
  const ice = readIce(section, session);
  if (!host && !ice && port > 0) {
    if (hasAnyAddress) return unused;
    throw new SdpError(`the ${type} m-line has no address`);
  }
  const direction = section.fields.direction ?? session.fields.direction ?? 'sendrecv';
  // A bundled section may leave its address and ICE to the first of its group (RFC 9143 section 7.1.3).
  const borrows = readGroups(session, 'BUNDLE').some((mids) => mid !== undefined && mids.indexOf(mid) > 0);
  return {
    kind: 'rtp',
    type,
    profile,
    mid,
    direction: isUnspecified(host) && !ice && !borrows ? WITHOUT_RECEIVING[direction] : direction,
    rtcpMux: section.fields.rtcpMux !== undefined,
    description: readDescription(section, session, { profile, formats }),
    candidates: readPlainCandidates(section, host, port),
    ice,
  };
}

/**
 * Reads an offer or an answer. An attribute that is unknown or malformed is left out.
 * @throws SdpError if the text is not SDP, or is past a limit.
 */
export function parseSdp(sdp: string): SessionDescription {
  const [head = [], ...sections] = split(sdp);
  traceSdp('read', sdp);
  if (head[0] !== 'v=0') throw new SdpError('the SDP does not start with v=0');
  const session = new SectionText(head);
  const { origin, icelite } = session.fields;
  const hasAnyAddress = sections.flat().some((line) => line.startsWith('c='));
  const media = sections.map((lines) => readSection(lines, session, hasAnyAddress));
  const alternatives = readGroups(session, 'ANAT');
  const inUse = (mid: string): boolean =>
    media.some((section) => section.kind === 'rtp' && section.mid === mid);
  return {
    id: readText(origin?.sessionId) || '0',
    version: readText(origin?.sessionVersion) || '0',
    iceLite: icelite !== undefined,
    bundles: readGroups(session, 'BUNDLE')
      .map((mids) => mids.filter(inUse))
      .filter((mids) => mids.length > 0),
    ...(alternatives.length > 0 && { alternatives }),
    media,
  };
}
