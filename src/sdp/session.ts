import type { Candidate, Credentials, Direction, MediaDescription, MediaType } from '../model/media.js';

/** An m-line that carries audio or video over RTP. */
export interface RtpSection {
  readonly kind: 'rtp';
  readonly type: MediaType;
  /** For example `RTP/AVP`. An answer repeats the offer's; {@link profileOf} picks one for an offer. */
  readonly profile: string;
  readonly mid?: string;
  /** As the author of the SDP sees it. */
  readonly direction: Direction;
  /** RFC 5761. Once both ends have said it, leave the far end's component 2 out of its endpoint. */
  readonly rtcpMux: boolean;
  readonly description: MediaDescription;
  /**
   * Where media goes without ICE: `c=`, the m-line's port and `a=rtcp`. Reading gives one for each component,
   * or none if there is no address yet. Writing picks, for each component, the one most likely to work.
   */
  readonly candidates: readonly Candidate[];
  readonly ice?: { readonly credentials: Credentials; readonly candidates: readonly Candidate[] };
}

/** An m-line that only keeps its place: it has no port or no address, or it is not audio or video over RTP. Written with port 0. */
export interface UnusedSection {
  readonly kind: 'unused';
  readonly type: string;
  readonly profile: string;
  readonly mid?: string;
  readonly formats: readonly string[];
}

export type MediaSection = RtpSection | UnusedSection;

export interface SessionDescription {
  /** Of the `o=` line. Digits, kept as text because they may not fit a number. */
  readonly id: string;
  readonly version: string;
  readonly iceLite: boolean;
  /** The mids of each BUNDLE group (RFC 9143). The first of a group names the section whose transport is used. */
  readonly bundles: readonly (readonly string[])[];
  /** The mids of each ANAT group (RFC 4091): one stream at addresses of several families. It is only read. */
  readonly alternatives?: readonly (readonly string[])[];
  readonly media: readonly MediaSection[];
}

/** What stands in an answer, or a later offer, for a section that is not wanted (RFC 3264 sections 6 and 8.2). */
export function decline(section: MediaSection): UnusedSection {
  if (section.kind === 'unused') return section;
  const { type, profile, mid, description } = section;
  const formats = description.codecs.map((codec) => String(codec.payloadType));
  return { kind: 'unused', type, profile, mid, formats };
}

/** The profile of an offer that insists on the keying and the feedback in `description`. */
export function profileOf({ security, feedback }: MediaDescription): string {
  const base = security?.dtls ? 'UDP/TLS/RTP/SAVP' : security?.cryptos.length ? 'RTP/SAVP' : 'RTP/AVP';
  return feedback?.avpf ? `${base}F` : base;
}

/** The session once its first BUNDLE group is accepted: all sections of the group have the first one's transport. */
export function applyBundle(session: SessionDescription): SessionDescription {
  const [mids = []] = session.bundles;
  const tagged = session.media.find(({ mid }) => mid === mids[0]);
  if (tagged?.kind !== 'rtp') return session;
  const { candidates, ice, rtcpMux } = tagged;
  const media = session.media.map((section): MediaSection => {
    if (section.kind !== 'rtp' || !mids.some((mid) => mid === section.mid)) return section;
    const description = { ...section.description, security: tagged.description.security, bundled: true };
    return { ...section, candidates, ice, rtcpMux, description };
  });
  return { ...session, media };
}
