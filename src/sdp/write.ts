import { defaultCandidate, ipVersion, writeIce, writeRtcp } from './candidates.js';
import { writeDescription } from './description.js';
import { hasControlCharacter, token, traceSdp } from './fields.js';
import { SdpError } from './sdp-error.js';
import type { MediaSection, RtpSection, SessionDescription } from './session.js';

/** RFC 8840 section 4.1.1: what stands for an address that is not known yet. */
const NOWHERE = { host: '0.0.0.0', port: 9 };

const address = (host: string): string => `IN IP${ipVersion(host)} ${token(host, 'an address')}`;

function mediaLine({ type, profile }: MediaSection, port: number, formats: readonly string[]): string {
  // The grammar wants a format even where it means nothing.
  const listed = formats.length > 0 ? formats.map((format) => token(format, 'a format')) : ['0'];
  return `m=${token(type, 'a media type')} ${port} ${token(profile, 'a profile')} ${listed.join(' ')}`;
}

function midLines({ mid }: MediaSection): string[] {
  return mid === undefined ? [] : [`a=mid:${token(mid, 'a mid')}`];
}

function rtpLines(section: RtpSection, cname: string, isAlone: boolean): string[] {
  const { candidates, description, direction, ice, rtcpMux } = section;
  if (description.codecs.length === 0) throw new SdpError(`the ${section.type} section has no codec`);
  const rtp = defaultCandidate(candidates, 1);
  const { host, port } = rtp ?? NOWHERE;
  const formats = description.codecs.map((codec) => String(codec.payloadType));
  const attributes = [
    direction,
    ...writeRtcp(rtp, defaultCandidate(candidates, 2)),
    ...(rtcpMux ? ['rtcp-mux'] : []),
    ...writeDescription(description, cname),
    ...(ice ? writeIce(ice) : []),
  ];
  return [
    mediaLine(section, port, formats),
    // The session's address is that of a lone section, and a plain INVITE has no bytes to spare.
    ...(isAlone && !ice ? [] : [`c=${address(host)}`]),
    ...midLines(section),
    ...attributes.map((attribute) => `a=${attribute}`),
  ];
}

/**
 * Writes an offer or an answer.
 * @throws SdpError if a value would break out of its field or its line.
 */
export function writeSdp({ id, version, iceLite, bundles, media }: SessionDescription): string {
  const candidates = media.flatMap((section) => (section.kind === 'rtp' ? section.candidates : []));
  const { host } = defaultCandidate(candidates, 1) ?? NOWHERE;
  const lines = [
    'v=0',
    // RFC 3264 section 8: all of this line but the version stays the same, so it holds no real address.
    `o=- ${token(id, "the session's id")} ${token(version, "the session's version")} IN IP4 127.0.0.1`,
    's=-',
    `c=${address(host)}`,
    't=0 0',
    ...(iceLite ? ['a=ice-lite'] : []),
    ...bundles.map((mids) => `a=group:BUNDLE ${mids.map((mid) => token(mid, 'a mid')).join(' ')}`),
    ...media.flatMap((section) =>
      section.kind === 'rtp'
        ? rtpLines(section, id, media.length === 1)
        : [mediaLine(section, 0, section.formats), ...midLines(section)],
    ),
  ];
  const broken = lines.find(hasControlCharacter)?.match(/^.=[a-z-]*/)?.[0];
  if (broken) throw new SdpError(`a value for ${broken} holds a line break or another control character`);
  const sdp = `${lines.join('\r\n')}\r\n`;
  traceSdp('wrote', sdp);
  return sdp;
}
