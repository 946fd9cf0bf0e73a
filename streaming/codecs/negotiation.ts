import type { Codec, MediaDescription, MediaType } from '../../src/model/media.js';
import type { CoderLookup } from '../engine/audio/coder.js';
import type { Agreement } from '../engine/session.js';
import { commonFeedback, commonHeaderExtensions, commonReports, offerExtensions } from './extensions.js';
import { intersect, type LocalCodec, type CodecMatch } from './intersect.js';
import { preferredFormats, Rule, withCompanions, type Format } from './table.js';

export { checkCodecs } from './table.js';

export interface NegotiationOptions {
  /** The codecs to use, best first. A media type of which it names none keeps all of its codecs. */
  readonly codecs?: readonly string[];
}

export interface Accepted {
  /** Our half, without sources or keys. */
  readonly local: MediaDescription;
  readonly agreement: Agreement;
  readonly coders: CoderLookup;
}

type Numbering = ReadonlyMap<Format, number>;
/** What each payload type has stood for in a call, which must not change (RFC 3264 section 8.3.2). */
type Meanings = ReadonlyMap<number, string>;

const DYNAMIC_TYPES = Array.from({ length: 32 }, (_, index) => 96 + index);
/** On a shared transport no two media may use one number (RFC 9143 section 9.1), so video has its own. */
const FIRST_TYPE = { audio: 96, video: 120 };
/** Older equipment takes telephone-event under no other number. */
const USUAL_EVENTS_TYPE = 101;

const carriesMedia = ({ rule }: Format): boolean => rule < Rule.events;

/** Tells apart the formats of one media type, also those of two negotiations. */
function keyOf({ name, clockRateHz, parameters, repeats }: Format): string {
  return `${name}/${clockRateHz}/${parameters['packetization-mode'] ?? ''}/${repeats ? keyOf(repeats) : ''}`;
}

/** Gives a number to each format that has none yet: the one that it had before, or else one that is unspent. */
function numberAll(
  type: MediaType,
  formats: readonly Format[],
  given: Numbering,
  spent: Meanings,
): Numbering {
  const numbering = new Map(given);
  const taken = new Set(given.values());
  const assign = (format: Format, number: number | undefined): void => {
    if (number === undefined || taken.has(number) || numbering.has(format)) return;
    numbering.set(format, number);
    taken.add(number);
  };
  for (const format of formats) {
    assign(format, format.staticType);
    if (spent.size > 0 && !numbering.has(format)) {
      const key = keyOf(format);
      assign(
        format,
        DYNAMIC_TYPES.find((number) => !taken.has(number) && spent.get(number) === key),
      );
    }
    if (format.rule === Rule.events && format.clockRateHz === 8000 && !spent.has(USUAL_EVENTS_TYPE))
      assign(format, USUAL_EVENTS_TYPE);
  }
  const isFree = (number: number): boolean => !taken.has(number);
  const isFresh = (number: number): boolean => isFree(number) && !spent.has(number);
  const isPreferred = (number: number): boolean => number >= FIRST_TYPE[type] && isFresh(number);
  for (const format of formats)
    if (!numbering.has(format))
      assign(
        format,
        DYNAMIC_TYPES.find(isPreferred) ?? DYNAMIC_TYPES.find(isFresh) ?? DYNAMIC_TYPES.find(isFree),
      );
  return numbering;
}

/** Some phones write G.722's sample rate, where RFC 3551 section 4.5.2 has a clock of 8000. */
function corrected(codec: Codec): Codec {
  return codec.name.toUpperCase() === 'G722' && codec.clockRateHz === 16000
    ? { ...codec, clockRateHz: 8000 }
    : codec;
}

function describe(format: Format, numbering: Numbering, parameters: Codec['parameters']): Codec {
  const { name, clockRateHz, channels, repeats } = format;
  return {
    payloadType: numbering.get(format) ?? -1,
    name,
    clockRateHz,
    channels,
    parameters: repeats ? { apt: String(numbering.get(repeats)) } : parameters,
  };
}

/** The far end's parameters, with their names in lower case and without the packet times. */
function remoteParameters({ parameters }: Codec): Codec['parameters'] {
  const entries = Object.entries(parameters).map(([key, value]) => [key.toLowerCase(), value] as const);
  return Object.fromEntries(entries.filter(([key]) => key !== 'ptime' && key !== 'maxptime'));
}

function packetTimes({ parameters }: Codec): Pick<Agreement, 'packetTimeMs' | 'maxPacketTimeMs'> {
  const [timeMs = 0, maxMs = 0] = [parameters.ptime, parameters.maxptime].map((text) =>
    Math.round(Number(text)),
  );
  return {
    ...(timeMs > 0 && timeMs < Infinity && { packetTimeMs: timeMs }),
    ...(maxMs > 0 && maxMs < Infinity && { maxPacketTimeMs: maxMs }),
  };
}

/** Our description with the H.264 parameter sets that we send (RFC 6184 section 8.1). */
export function withParameterSets(local: MediaDescription, text: string | undefined): MediaDescription {
  const codecs = local.codecs.map((codec) =>
    text && codec.name === 'H264'
      ? { ...codec, parameters: { ...codec.parameters, 'sprop-parameter-sets': text } }
      : codec,
  );
  return { ...local, codecs };
}

/** The offers and answers (RFC 3264) of one content with one contact. */
export class CodecNegotiation {
  readonly #type: MediaType;
  #preferred: readonly Format[];
  #formats: readonly Format[];
  /** The payload types that the far end was last told. */
  #told: Numbering = new Map();
  /** Of those, the ones that stay whatever number the far end uses. */
  #promised: ReadonlySet<Format> = new Set();
  #spent: Meanings = new Map();

  /** @throws InputError for an unknown codec. */
  constructor(type: MediaType, options: NegotiationOptions = {}) {
    this.#type = type;
    this.#preferred = preferredFormats(type, options.codecs ?? []);
    this.#formats = withCompanions(type, this.#preferred);
  }

  /** One that goes on from here by itself, so that an exchange can be tried and thrown away. */
  copy(): CodecNegotiation {
    const copy = new CodecNegotiation(this.#type);
    copy.#preferred = this.#preferred;
    copy.#formats = this.#formats;
    copy.#told = this.#told;
    copy.#promised = this.#promised;
    return copy.follow(this);
  }

  /** Takes over from an earlier negotiation of the same stream, whose payload types keep their meanings. */
  follow(earlier: CodecNegotiation): this {
    this.#spent = earlier.#spent;
    return this;
  }

  /** What we can do. A codec keeps the payload type that it already has in this call. */
  offer(): MediaDescription {
    const formats = this.#listed();
    this.#told = numberAll(this.#type, formats, this.#told, this.#spent);
    this.#promised = new Set(formats);
    this.#spend([...this.#told].map(([format, number]) => [number, keyOf(format)]));
    const describeAll = (some: readonly Format[]): Codec[] =>
      some.map((format) => describe(format, this.#told, format.parameters));
    const mediaTypes = describeAll(formats.filter(carriesMedia)).map(({ payloadType }) => payloadType);
    return { codecs: describeAll(formats), ssrcs: [], ...offerExtensions(this.#type, mediaTypes) };
  }

  /** Takes the far end's offer or answer. With no codec in common, gives undefined and changes nothing. */
  async accept(remote: MediaDescription): Promise<Accepted | undefined> {
    const matches = this.#match(remote);
    const [best] = matches;
    if (!best) return undefined;

    const toldBefore = this.#told;
    const ours = new Map(matches.map(({ format, receiveType }) => [format, receiveType]));
    const theirs = new Map(matches.map(({ format, remote }) => [format, remote.payloadType]));
    this.#told = ours;
    this.#spend([
      ...remote.codecs.map(({ payloadType, name }) => [payloadType, name] as const),
      ...[...theirs, ...ours].map(([format, number]) => [number, keyOf(format)] as const),
    ]);
    // Where the two ends use one number, the far end's next offer may change it.
    this.#promised = new Set([...ours.keys()].filter((format) => ours.get(format) !== theirs.get(format)));

    const received = (numbering: Numbering): Codec[] =>
      matches
        .filter(({ format }) => numbering.has(format))
        .map(({ format, agreed }) => describe(format, numbering, { ...format.parameters, ...agreed }));
    // Some far ends send with their own numbers, and packets with our earlier ones may be on their way.
    const receive = [ours, theirs, toldBefore].flatMap(received);
    const headerExtensions = commonHeaderExtensions(this.#type, remote);
    const shared = (numbering: Numbering): Pick<Agreement, 'feedback' | 'extendedReports'> =>
      this.#rtcp(remote, matches, numbering);

    await best.format.load?.();
    return {
      local: {
        codecs: received(ours),
        ssrcs: [],
        ...(headerExtensions.length > 0 && { headerExtensions }),
        ...shared(ours),
      },
      agreement: {
        send: matches.map(({ format, remote, agreed }) =>
          describe(format, theirs, { ...remoteParameters(remote), ...agreed }),
        ),
        receive: receive.filter(
          (codec, index) => receive.findIndex((other) => other.payloadType === codec.payloadType) === index,
        ),
        ...packetTimes(best.remote),
        remoteSsrcs: remote.ssrcs,
        headerExtensions,
        ...shared(theirs),
      },
      coders: ({ name, clockRateHz }) =>
        matches.find(({ format }) => format.name === name && format.clockRateHz === clockRateHz)?.format
          .coder,
    };
  }

  #spend(meanings: readonly (readonly [payloadType: number, meaning: string])[]): void {
    const dynamic = meanings.filter(([number]) => DYNAMIC_TYPES.includes(number));
    this.#spent = new Map([...this.#spent, ...dynamic]);
  }

  /**
   * L16 is offered only if it is asked for or in use, since it takes an INVITE past one packet. The events at
   * 8 kHz come last, as from a browser: Twinkle answers with the last of them, whatever its clock rate.
   */
  #listed(): readonly Format[] {
    const isAsked = this.#preferred.length > 0;
    const media = this.#formats.filter(
      (format) => carriesMedia(format) && (format.name !== 'L16' || isAsked || this.#told.has(format)),
    );
    const ratesHz = [8000, ...media.map(({ clockRateHz }) => clockRateHz)];
    const events = this.#formats.filter(
      ({ rule, clockRateHz }) => rule === Rule.events && ratesHz.includes(clockRateHz),
    );
    return [...media, ...events.reverse(), ...this.#formats.filter(({ rule }) => rule > Rule.events)];
  }

  /** Those that carry media come first: in the user's order if there is one, else in the far end's. */
  #match(remote: MediaDescription): CodecMatch[] {
    const numbering = numberAll(this.#type, this.#formats, this.#told, this.#spent);
    const local = this.#formats.map((format): LocalCodec =>
      Object.assign(describe(format, numbering, format.parameters), {
        format,
        promised: this.#promised.has(format),
      }),
    );
    const rank = ({ format }: CodecMatch): number =>
      carriesMedia(format) ? this.#preferred.indexOf(format) : this.#formats.length;
    return intersect(local, remote.codecs.map(corrected)).toSorted((a, b) => rank(a) - rank(b));
  }

  #rtcp(
    { feedback, extendedReports }: MediaDescription,
    matches: readonly CodecMatch[],
    numbering: Numbering,
  ): Pick<Agreement, 'feedback' | 'extendedReports'> {
    const media = matches.filter(({ format }) => carriesMedia(format));
    const renumbering = new Map(
      media.map(({ format, remote }) => [remote.payloadType, numbering.get(format) ?? -1]),
    );
    return {
      ...(feedback && { feedback: commonFeedback(this.#type, feedback, renumbering) }),
      ...(extendedReports && this.#type === 'audio' && { extendedReports: commonReports(extendedReports) }),
    };
  }
}
