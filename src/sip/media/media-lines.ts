import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import type { CallDescription, MediaType } from '../../cm/index.js';
import { sameCandidate } from '../../model/candidates.js';
import {
  decline,
  parseSdp,
  writeSdp,
  type MediaSection,
  type RtpSection,
  type SessionDescription,
} from '../../sdp/index.js';
import { MAX_MEDIA_LINES } from '../limits.js';
import { defaultCandidates, hasUsableIce } from './addresses.js';
import {
  allowedKeys,
  firstOffer,
  isSafe,
  keyingOf,
  needsKeys,
  withKeys,
  type EncryptionPolicy,
} from './encryption.js';

type Entry = CallDescription[number];
type Named = Pick<Entry, 'name' | 'type'>;
type Style = Pick<RtpSection, 'profile' | 'mid' | 'rtcpMux' | 'description'> & { readonly usesIce: boolean };

/** One m-line. While it is in use, `name` is that of its content. */
type MediaLine =
  { readonly section: RtpSection; readonly name: string } | { readonly section: MediaSection; name?: never };

/** An offer from the far end that has been read, and changes nothing until it is answered. */
export interface RemoteOffer {
  readonly description: CallDescription;
  readonly lines: readonly MediaLine[];
  /** Where it wants media, if it says. */
  readonly host?: string;
  readonly origin: Pick<SessionDescription, 'id' | 'version'>;
}

/** Two lines of which one is to be declined: a group says so, or they share a port, as for optional SRTP. */
function areAlternatives(
  a: RtpSection,
  b: RtpSection,
  groups: SessionDescription['alternatives'] = [],
): boolean {
  const [[one], [other]] = [a.candidates, b.candidates];
  const isGrouped = groups.some((mids) => [a, b].every(({ mid }) => mid !== undefined && mids.includes(mid)));
  return a.type === b.type && (isGrouped || Boolean(one && other && sameCandidate(one, other)));
}

/** RFC 5888: where there are several lines, each gets a mid, without which browsers cannot tell them apart. */
function withMids(lines: readonly MediaLine[]): MediaLine[] {
  const taken = new Set(lines.map(({ section }) => section.mid));
  return lines.map((line, index) => {
    if (line.section.mid !== undefined || lines.length === 1) return line;
    let number = index;
    while (taken.has(String(number))) number++;
    taken.add(String(number));
    return { ...line, section: { ...line.section, mid: String(number) } } as MediaLine;
  });
}

/** Maps a call's named contents to one dialog's m-lines, which keep their places for good (RFC 3264 section 8). */
export class MediaLines {
  /** The address that our SIP messages leave from. */
  signallingHost?: string;
  readonly #policy: EncryptionPolicy;
  /** Every name that a content of the call has had, in any of its dialogs. */
  #names = new Set<string>();
  #origin = { id: String(randomInt(2 ** 31)), version: 0, lastWritten: '' };
  /** The far end's last offer that we answered. */
  #theirs?: RemoteOffer;
  /** Our half of the last exchange that was completed. */
  #agreed: readonly MediaLine[] = [];
  #offered: readonly MediaLine[] = [];

  constructor(policy: EncryptionPolicy) {
    this.#policy = policy;
  }

  /** A copy for an early dialog, or for a re-INVITE that may yet fail. Only the former counts versions alone. */
  fork(): MediaLines {
    const fork = new MediaLines(this.#policy);
    fork.signallingHost = this.signallingHost;
    fork.#names = this.#names;
    fork.#origin = this.#agreed.length > 0 ? this.#origin : { ...this.#origin };
    fork.#theirs = this.#theirs;
    fork.#agreed = this.#agreed;
    fork.#offered = this.#offered;
    return fork;
  }

  /** Whether the far end wrote this no later than an offer of its own that we have answered since. */
  isOvertaken(sdp: string): boolean {
    const { id, version } = parseSdp(sdp);
    return id === this.#theirs?.origin.id && Number(version) <= Number(this.#theirs.origin.version);
  }

  /** `everything` offers ICE again where the far end had none, since another party may answer. */
  writeOffer(offer: CallDescription, everything = false): string {
    const lines = this.#agreed.map(({ section, name }): MediaLine => {
      const entry = offer.find((one) => one.name === name);
      if (!entry || name === undefined) return { section: decline(section) };
      // The handler may list every kind of key, as it does for an INVITE with no SDP.
      const keying = keyingOf(section.description);
      const description = keying
        ? withKeys(entry.description, keying)
        : firstOffer(this.#policy, entry.description).description;
      const usesIce = everything ? entry.credentials !== undefined : section.ice !== undefined;
      const rtcpMux = section.rtcpMux || (everything && usesIce);
      return this.#line(entry, { ...section, description, usesIce, rtcpMux });
    });
    // A place is free only once both ends know that it is.
    const free = this.#agreed.flatMap(({ name }, index) => (name === undefined ? index : []));
    for (const entry of offer.filter(({ name }) => !lines.some((line) => line.name === name))) {
      this.#names.add(entry.name);
      lines[free.shift() ?? lines.length] = this.#line(entry, this.#styleOfNew(entry));
    }
    this.#offered = withMids(lines);
    return this.#write(this.#offered);
  }

  /** Throws, and changes nothing, if the answer is unreadable or takes nothing that we can use. */
  readAnswer(sdp: string): CallDescription {
    const { media, iceLite } = parseSdp(sdp);
    const unmatched = [...media];
    const entries: Entry[] = [];
    const agreed = this.#offered.map(({ section: ours, name }): MediaLine => {
      // By type, since some far ends leave out the lines that they decline, or put them in their own order.
      const at = unmatched.findIndex(({ type }) => type === ours.type);
      const [theirs] = at < 0 ? [] : unmatched.splice(at, 1);
      if (name === undefined || theirs?.kind !== 'rtp') return { section: decline(ours) };
      const description = withKeys(theirs.description, keyingOf(ours.description));
      const keying = keyingOf(description);
      const rtcpMux = ours.rtcpMux && theirs.rtcpMux;
      const usesIce = ours.ice !== undefined && this.#keepsIce(theirs, name);
      const section = { ...theirs, description, rtcpMux, ice: usesIce ? theirs.ice : undefined };
      entries.push(entryFor(section, name, iceLite, keying !== undefined || needsKeys(this.#policy, ours)));
      const ice = usesIce ? ours.ice : undefined;
      return { name, section: { ...ours, description: withKeys(ours.description, keying), rtcpMux, ice } };
    });
    if (entries.length === 0) throw new Error('the far end declined all media');
    if (entries.every(({ description }) => description.terms?.keysRequired && !keyingOf(description)))
      throw new Error('the far end answered without encryption');
    this.#agreed = agreed;
    return entries;
  }

  /**
   * Throws if the offer is unreadable, or has nothing that we can use. A new line takes one of the `spare`
   * contents, which the call keeps while it rings although this dialog has no use for them.
   */
  readOffer(sdp: string, spare: readonly Named[] = []): RemoteOffer {
    const { id, version, media, iceLite, alternatives } = parseSdp(sdp);
    // A controller that joins two parties may begin with no lines, and add them later (RFC 3725 section 4.4).
    if (media.length + this.#agreed.length + this.#offered.length === 0)
      return { description: [], lines: [], origin: { id, version } };
    const usable = media.slice(0, MAX_MEDIA_LINES).map((theirs) => {
      if (theirs.kind !== 'rtp') return undefined;
      const section = { ...theirs, description: allowedKeys(this.#policy, theirs.description) };
      return isSafe(this.#policy, section) ? section : undefined;
    });
    const names = this.#namesFor(usable, alternatives, spare);
    const lines = media.map((theirs, index): MediaLine => {
      const [section, name] = [usable[index], names[index]];
      if (!section || name === undefined) return { section: theirs };
      return { name, section: { ...section, ice: this.#keepsIce(section, name) ? section.ice : undefined } };
    });
    const entries = lines.flatMap(({ section, name }, alternative) =>
      name === undefined
        ? []
        : { ...entryFor(section, name, iceLite, needsKeys(this.#policy, section)), alternative },
    );
    const first = media.find((section) => section.kind === 'rtp');
    if (entries.length === 0)
      throw new Error(
        first ? 'no way of encrypting media suits both ends' : 'the offer has no audio or video',
      );
    // Of alternatives, those with keys come first, and then those in the address family that signalling uses.
    const rank = ({ name, description, candidates }: Entry): number =>
      4 * names.indexOf(name) +
      2 * Number(!keyingOf(description)) +
      Number(isIP(candidates[0]?.host ?? '') !== isIP(this.signallingHost ?? ''));
    const description = entries.sort((a, b) => rank(a) - rank(b));
    return { description, lines, host: description[0]?.candidates[0]?.host, origin: { id, version } };
  }

  writeAnswer(offer: RemoteOffer, answer: CallDescription): string {
    this.#theirs = offer;
    this.#agreed = offer.lines.map(({ section, name }, index): MediaLine => {
      const entry = answer.find((one) => one.name === name && (one.alternative ?? index) === index);
      if (!entry || name === undefined) return { section: decline(section) };
      return this.#line(
        entry,
        { ...section, description: entry.description, usesIce: section.ice !== undefined },
        true,
      );
    });
    return this.#write(this.#agreed);
  }

  /**
   * The content of each line of an offer: the one in that place, or else that of an alternative, or else one of
   * its type that has lost its place, as when a PBX writes its lines afresh after a transfer.
   */
  #namesFor(
    sections: readonly (RtpSection | undefined)[],
    groups: SessionDescription['alternatives'],
    spare: readonly Named[],
  ): (string | undefined)[] {
    const names = sections.map((section, index) => {
      const known = this.#agreed[index];
      return known?.section.type === section?.type ? known?.name : undefined;
    });
    const known = [...this.#agreed.map(({ name, section: { type } }) => ({ name, type })), ...spare];
    for (const [index, section] of sections.entries())
      if (section)
        names[index] ??=
          names.find((name, at) => name && sections[at] && areAlternatives(section, sections[at], groups)) ??
          known.find(({ name, type }) => name && type === section.type && !names.includes(name))?.name ??
          this.#newName(section.type);
    return names;
  }

  /** After ICE has run, a far end may name as its default a candidate that it only found by the checks. */
  #keepsIce(theirs: RtpSection, name: string): boolean {
    const known = this.#agreed.find((line) => line.name === name)?.section;
    return known?.kind === 'rtp' && known.ice ? theirs.ice !== undefined : hasUsableIce(theirs);
  }

  #newName(type: MediaType): string {
    let name: string = type;
    for (let number = 2; this.#names.has(name); number++) name = `${type} ${number}`;
    this.#names.add(name);
    return name;
  }

  /** A stream that joins an encrypted call is encrypted in the same way. */
  #styleOfNew({ description, credentials, candidates }: Entry): Style {
    const others = this.#agreed.flatMap(({ section }) => (section.kind === 'rtp' ? section : []));
    const model = others.find((section) => keyingOf(section.description));
    const keyed = model
      ? { profile: model.profile, description: withKeys(description, keyingOf(model.description)) }
      : firstOffer(this.#policy, description);
    const usesIce = credentials !== undefined;
    const rtcpMux =
      usesIce || keyingOf(keyed.description) === 'dtls' || !candidates.some((one) => one.component === 2);
    return { ...keyed, usesIce, rtcpMux };
  }

  #line(entry: Entry, { profile, mid, rtcpMux, description, usesIce }: Style, isAnswer = false): MediaLine {
    const { name, type, direction, credentials } = entry;
    if (!isSafe(this.#policy, { profile, description }))
      throw new Error('the media handler cannot encrypt this call');
    // An offer keeps its RTCP candidates for a far end that will not mux (RFC 5761 section 5.1.3).
    const all = entry.candidates.filter(({ component }) => component === 1 || !(rtcpMux && isAnswer));
    const ice = usesIce && credentials ? { credentials, candidates: all } : undefined;
    const candidates = defaultCandidates(all, !credentials, this.signallingHost, this.#theirs?.host);
    // Browsers want sources named, and so does RTX. A phone has no use for the line.
    const sources = ice || type === 'video' ? description : { ...description, ssrcs: [] };
    return {
      name,
      section: { kind: 'rtp', type, profile, mid, direction, rtcpMux, description: sources, candidates, ice },
    };
  }

  /** The version moves only when something else does, which is how a refresh is told from a change. */
  #write(lines: readonly MediaLine[]): string {
    const media = lines.map(({ section }) => section);
    const origin = this.#origin;
    const write = (): string =>
      writeSdp({ id: origin.id, version: String(origin.version), iceLite: false, bundles: [], media });
    if (origin.lastWritten && write() === origin.lastWritten) return origin.lastWritten;
    origin.version++;
    return (origin.lastWritten = write());
  }
}

function entryFor(
  { type, description, direction, rtcpMux, ice, candidates }: RtpSection,
  name: string,
  iceLite: boolean,
  keysRequired: boolean,
): Entry {
  const usable = (ice?.candidates ?? candidates).filter(({ component }) => component === 1 || !rtcpMux);
  return {
    name,
    type,
    description: { ...description, terms: { keysRequired } },
    direction,
    candidates: usable,
    credentials: ice?.credentials,
    iceLite,
  };
}
