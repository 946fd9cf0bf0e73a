import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import type { CallDescription, MediaType } from '../../cm/index.js';
import type { Candidate } from '../../model/media.js';
import { decline, parseSdp, writeSdp, type MediaSection, type RtpSection } from '../../sdp/index.js';
import { MAX_MEDIA_LINES } from '../limits.js';
import { allowedKeys, firstOffer, isSafe, keyingOf, withKeys, type EncryptionPolicy } from './encryption.js';

/**
 * One candidate of each component, for `c=` and the m-line. Beyond a NAT only a relayed or reflexive one
 * works; otherwise the address that signalling uses is the one that the far end is known to reach.
 * `theirHost` is from their last offer, whose address family an answer must keep (RFC 6157 section 4.1).
 * On Raw_UDP, Call1 has the lowest priority win. That chooses a port, which may be open on several addresses.
 */
function defaultCandidates(
  candidates: readonly Candidate[],
  isRaw: boolean,
  signallingHost = '',
  theirHost = signallingHost,
): Candidate[] {
  const fits = ({ host }: Candidate): number =>
    Number(isIP(host) === (isIP(theirHost) || isIP(signallingHost) || 4));
  const merit = ({ type, host }: Candidate): number =>
    4 * Number(type === 'relay') + 2 * Number(type === 'srflx') + Number(host === signallingHost);
  const udp = candidates.filter(({ protocol }) => protocol === 'udp');
  const rank = ({ type, port }: Candidate): number =>
    Math.min(...udp.filter((one) => one.type === type && one.port === port).map((one) => one.priority));
  const ranked = [...udp].sort(
    (a, b) =>
      fits(b) - fits(a) ||
      (isRaw ? rank(a) - rank(b) || merit(b) - merit(a) || a.priority - b.priority : merit(b) - merit(a)),
  );
  return [1, 2].flatMap((wanted) => ranked.find(({ component }) => component === wanted) ?? []);
}

/** False also when something on the path has put its own address in, as SBCs do (RFC 8839 section 4.2.5). */
function hasUsableIce({ ice, candidates: [usual] }: RtpSection): boolean {
  if (!ice || !usual) return ice !== undefined;
  return ice.candidates.some(({ host, port }) => host === usual.host && port === usual.port);
}

type Entry = CallDescription[number];
type Style = Pick<RtpSection, 'profile' | 'mid' | 'rtcpMux' | 'description'> & { readonly usesIce: boolean };

/** One m-line. While it is in use, `name` is that of its content. */
type Line =
  { readonly section: RtpSection; readonly name: string } | { readonly section: MediaSection; name?: never };

/** An offer from the far end that has been read, and changes nothing until it is answered. */
export interface RemoteOffer {
  readonly description: CallDescription;
  readonly lines: readonly Line[];
  /** Where it wants media, if it says. */
  readonly host?: string;
}

/** Maps a call's named contents to SDP's m-lines, which keep their places for good (RFC 3264 section 8). */
export class MediaLines {
  /** The address that our SIP messages leave from. */
  signallingHost?: string;
  readonly #policy: EncryptionPolicy;
  readonly #id = String(randomInt(2 ** 31));
  /** Of the contents that our user has added. */
  readonly #names = new Set<string>();
  /** How many the far end has offered. */
  readonly #counts = { audio: 0, video: 0 };
  #theirHost?: string;
  /** Our half of the last exchange that was completed. */
  #agreed: readonly Line[] = [];
  #offered: readonly Line[] = [];
  #version = 0;
  #lastWritten = '';

  constructor(policy: EncryptionPolicy) {
    this.#policy = policy;
  }

  writeOffer(offer: CallDescription): string {
    const lines = this.#agreed.map(({ section, name }): Line => {
      const entry = offer.find((one) => one.name === name);
      if (!entry || name === undefined) return { section: decline(section) };
      return this.#line(entry, {
        ...section,
        description: entry.description,
        usesIce: section.ice !== undefined,
      });
    });
    // A place is free only once both ends know that it is.
    const free = this.#agreed.flatMap(({ name }, index) => (name === undefined ? index : []));
    for (const entry of offer.filter(({ name }) => !lines.some((line) => line.name === name))) {
      this.#names.add(entry.name);
      lines[free.shift() ?? lines.length] = this.#line(entry, this.#styleOfNew(entry));
    }
    this.#offered = lines;
    return this.#write(lines);
  }

  /** Throws if the answer is unreadable, or takes nothing that we can use. */
  readAnswer(sdp: string): CallDescription {
    const { media, iceLite } = parseSdp(sdp);
    const entries: Entry[] = [];
    this.#agreed = this.#offered.map(({ section: ours, name }, index): Line => {
      const theirs = media[index];
      if (name === undefined || theirs?.kind !== 'rtp' || theirs.type !== ours.type)
        return { section: decline(ours) };
      const description = withKeys(theirs.description, keyingOf(ours.description));
      if (!isSafe(this.#policy, { profile: ours.profile, description }))
        throw new Error('the far end answered without encryption');
      const rtcpMux = ours.rtcpMux && theirs.rtcpMux;
      const usesIce = ours.ice !== undefined && this.#keepsIce(theirs, name);
      entries.push(
        entryFor({ ...theirs, description, rtcpMux, ice: usesIce ? theirs.ice : undefined }, name, iceLite),
      );
      const agreed = withKeys(ours.description, keyingOf(description));
      return {
        name,
        section: { ...ours, description: agreed, rtcpMux, ice: usesIce ? ours.ice : undefined },
      };
    });
    if (entries.length === 0) throw new Error('the far end declined all media');
    return entries;
  }

  /** Throws if the offer is unreadable, or has nothing that we can use. */
  readOffer(sdp: string): RemoteOffer {
    const { media, iceLite } = parseSdp(sdp);
    const lines = media.map((theirs, index): Line => {
      if (theirs.kind !== 'rtp' || index >= MAX_MEDIA_LINES) return { section: theirs };
      const section = { ...theirs, description: allowedKeys(this.#policy, theirs.description) };
      if (!isSafe(this.#policy, section)) return { section };
      const known = this.#agreed[index];
      const name = (known?.section.type === section.type && known.name) || this.#newName(section.type);
      return { name, section: { ...section, ice: this.#keepsIce(section, name) ? section.ice : undefined } };
    });
    const description = lines.flatMap(({ section, name }) =>
      name === undefined ? [] : entryFor(section, name, iceLite),
    );
    const first = media.find((section) => section.kind === 'rtp');
    if (description.length > 0) return { description, lines, host: first?.candidates[0]?.host };
    throw new Error(first ? 'no way of encrypting media suits both ends' : 'the offer has no audio or video');
  }

  writeAnswer(offer: RemoteOffer, answer: CallDescription): string {
    this.#theirHost = offer.host;
    const lines = offer.lines.map(({ section, name }): Line => {
      const entry = answer.find((one) => one.name === name);
      if (!entry || name === undefined) return { section: decline(section) };
      return this.#line(
        entry,
        { ...section, description: entry.description, usesIce: section.ice !== undefined },
        true,
      );
    });
    this.#agreed = lines;
    return this.#write(lines);
  }

  /** After ICE has run, a far end may name as its default a candidate that it only found by the checks. */
  #keepsIce(theirs: RtpSection, name: string): boolean {
    const known = this.#agreed.find((line) => line.name === name)?.section;
    return known?.kind === 'rtp' && known.ice ? theirs.ice !== undefined : hasUsableIce(theirs);
  }

  #newName(type: MediaType): string {
    const number = ++this.#counts[type];
    const name = number === 1 ? type : `${type} ${number}`;
    return this.#names.has(name) ? this.#newName(type) : name;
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
    const mid = others.some((section) => section.mid !== undefined) ? `m${this.#names.size}` : undefined;
    return { ...keyed, usesIce, rtcpMux, mid };
  }

  #line(entry: Entry, { profile, mid, rtcpMux, description, usesIce }: Style, isAnswer = false): Line {
    const { name, type, direction, credentials } = entry;
    if (!isSafe(this.#policy, { profile, description }))
      throw new Error('the media handler cannot encrypt this call');
    // An offer keeps its RTCP candidates for a far end that will not mux (RFC 5761 section 5.1.3).
    const all = entry.candidates.filter(({ component }) => component === 1 || !(rtcpMux && isAnswer));
    const ice = usesIce && credentials ? { credentials, candidates: all } : undefined;
    const candidates = defaultCandidates(all, !credentials, this.signallingHost, this.#theirHost);
    return {
      name,
      section: { kind: 'rtp', type, profile, mid, direction, rtcpMux, description, candidates, ice },
    };
  }

  /** The version moves only when something else does, which is how a refresh is told from a change. */
  #write(lines: readonly Line[]): string {
    const media = lines.map(({ section }) => section);
    const write = (): string =>
      writeSdp({ id: this.#id, version: String(this.#version), iceLite: false, bundles: [], media });
    if (write() !== this.#lastWritten) this.#version++;
    return (this.#lastWritten = write());
  }
}

function entryFor(
  { type, description, direction, rtcpMux, ice, candidates }: RtpSection,
  name: string,
  iceLite: boolean,
): Entry {
  const usable = (ice?.candidates ?? candidates).filter(({ component }) => component === 1 || !rtcpMux);
  return { name, type, description, direction, candidates: usable, credentials: ice?.credentials, iceLite };
}
