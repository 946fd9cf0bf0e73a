// The lines of a section that make up a Call1 media description.
import type { Direction, HeaderExtension, MediaDescription } from '../util/media.js';
import { readCodecs, writeCodecs } from './codecs.js';
import { readExtendedReports, writeExtendedReports } from './extended-reports.js';
import { readFeedback, writeFeedback } from './feedback.js';
import { MAX_UINT32, readInteger, token } from './fields.js';
import type { SectionText } from './section-text.js';
import { readSecurity, writeSecurity } from './security.js';

const MAX_SSRCS = 32;
const MAX_EXTENSIONS = 32;
/** RFC 8285 section 7: an offer may use ids up to 4351 for the answerer to renumber. */
const MAX_EXTENSION_ID = 4351;
const DIRECTIONS: readonly Direction[] = ['inactive', 'sendonly', 'recvonly', 'sendrecv'];

function readExtension(value: string): HeaderExtension[] {
  const [entry = '', uri, ...parameters] = value.split(/\s+/);
  const [number, named = 'sendrecv'] = entry.split('/');
  const id = readInteger(number, MAX_EXTENSION_ID);
  const direction = DIRECTIONS.find((known) => known === named);
  return id && direction && uri ? [{ id, direction, uri, parameters: parameters.join(' ') }] : [];
}

function writeExtension({ id, direction, uri, parameters }: HeaderExtension): string {
  const entry = direction === 'sendrecv' ? id : `${id}/${direction}`;
  return `extmap:${entry} ${token(uri, "an extension's URI")} ${parameters}`.trimEnd();
}

/** A source comes before the one that carries its retransmissions (RFC 4588 section 8.7). */
function readSsrcs({ fields }: SectionText): number[] {
  const paired = fields.ssrcGroups?.find((group) => group.semantics === 'FID')?.ssrcs;
  const ids = [...String(paired).split(' '), ...(fields.ssrcs ?? []).map((line) => line.id)];
  return [...new Set(ids.flatMap((id) => readInteger(id, MAX_UINT32) ?? []))].slice(0, MAX_SSRCS);
}

function writeSsrcs({ ssrcs, codecs }: MediaDescription, cname: string): string[] {
  const paired = ssrcs.length === 2 && codecs.some((codec) => codec.name.toLowerCase() === 'rtx');
  return [
    ...(paired ? [`ssrc-group:FID ${ssrcs.join(' ')}`] : []),
    ...ssrcs.map((ssrc) => `ssrc:${ssrc} cname:${cname}`),
  ];
}

export function readDescription(
  section: SectionText,
  session: SectionText,
  { profile, formats }: { profile: string; formats: readonly string[] },
): MediaDescription {
  const codecs = readCodecs(section, formats);
  const extensions = [...session.values('extmap'), ...section.values('extmap')].flatMap(readExtension);
  return {
    codecs,
    ssrcs: readSsrcs(section),
    headerExtensions: extensions.length > 0 ? extensions.slice(0, MAX_EXTENSIONS) : undefined,
    feedback: readFeedback(section, codecs, profile.endsWith('F')),
    extendedReports: readExtendedReports(section) ?? readExtendedReports(session),
    security: readSecurity(section, session),
  };
}

export function writeDescription(description: MediaDescription, cname: string): string[] {
  const { codecs, headerExtensions = [], feedback, extendedReports, security } = description;
  return [
    ...writeCodecs(codecs),
    ...headerExtensions.map(writeExtension),
    ...(feedback ? writeFeedback(feedback) : []),
    ...(extendedReports ? writeExtendedReports(extendedReports) : []),
    ...(security ? writeSecurity(security) : []),
    ...writeSsrcs(description, cname),
  ];
}
