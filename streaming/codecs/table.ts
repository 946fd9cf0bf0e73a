import type { Codec, MediaType } from '../../src/model/media.js';
import { InputError } from '../../src/util/input-error.js';
import type { AudioCoder } from '../engine/audio/coder.js';
import { pcma, pcmu } from './g711.js';
import { g722 } from './g722.js';
import { l16 } from './l16.js';
import { opus } from './opus/coder.js';
import { Libopus } from './opus/libopus.js';

/** How the kernel matches a codec: see assembly/codecs/codec-record.ts. */
export const Rule = { plain: 0, opus: 1, h264: 2, events: 3, comfortNoise: 4, retransmission: 5 } as const;

/** A codec that we can offer. Only one that RFC 3551 numbers has a payload type of its own. */
export interface Format extends Omit<Codec, 'payloadType'> {
  readonly staticType?: number;
  readonly rule: (typeof Rule)[keyof typeof Rule];
  readonly coder?: AudioCoder;
  /** What must happen before the coder can encode. */
  readonly load?: () => Promise<unknown>;
  /** Of RTX: the format whose packets it repeats. */
  readonly repeats?: Format;
}

export function format(name: string, clockRateHz: number, rest: Partial<Format> = {}): Format {
  return { name, clockRateHz, channels: 0, parameters: {}, rule: Rule.plain, ...rest };
}

function h264(packetizationMode: string): Format {
  // Constrained Baseline at level 3.1, which every browser has (RFC 7742 section 6.2).
  const parameters = { 'profile-level-id': '42e01f', 'packetization-mode': packetizationMode };
  return format('H264', 90000, { rule: Rule.h264, parameters });
}

/** The codecs that carry media, best first. */
const table: Record<MediaType, Format[]> = {
  audio: [
    format('opus', 48000, {
      channels: 2,
      parameters: { useinbandfec: '1' },
      rule: Rule.opus,
      coder: opus,
      load: () => Libopus.load(),
    }),
    format('G722', 8000, { staticType: 9, coder: g722 }),
    format('PCMU', 8000, { staticType: 0, coder: pcmu }),
    format('PCMA', 8000, { staticType: 8, coder: pcma }),
    ...[16000, 48000, 8000].map((rateHz) => format('L16', rateHz, { coder: l16(rateHz) })),
  ],
  video: [format('VP8', 90000), h264('1'), h264('0')],
};

/** The table with its companions, which most calls use. */
const everything: Partial<Record<MediaType, readonly Format[]>> = {};

/** Keeps an offer, with its telephone-events, within the 32 dynamic payload types. */
const MAX_AUDIO_FORMATS = 16;

export function addAudioFormat(added: Format): void {
  const label = `${added.name}/${added.clockRateHz}`;
  const known = [...table.audio, ...table.video];
  if (known.some((other) => isCalled(other, label)))
    throw new InputError(`${label} is a known codec already`);
  if (added.staticType !== undefined && known.some((other) => other.staticType === added.staticType))
    throw new InputError(`payload type ${added.staticType} belongs to another codec than ${label}`);
  if (table.audio.length === MAX_AUDIO_FORMATS)
    throw new InputError(
      `there is no room for ${label}: at most ${MAX_AUDIO_FORMATS} audio codecs can be offered`,
    );
  table.audio.push(added);
  delete everything.audio;
}

function isCalled({ name, clockRateHz }: Format, wanted: string): boolean {
  return [name, `${name}/${clockRateHz}`].some((label) => label.toLowerCase() === wanted.toLowerCase());
}

/**
 * Checks a list of preferred codecs, such as `['opus', 'L16/48000', 'VP8']`.
 * @throws InputError, which names the known codecs.
 */
export function checkCodecs(preference: readonly string[]): void {
  const known = [...table.audio, ...table.video];
  const unknown = preference.find((wanted) => !known.some((candidate) => isCalled(candidate, wanted)));
  if (unknown === undefined) return;
  const labels = new Set(known.map(({ name, clockRateHz }) => `${name}/${clockRateHz}`));
  throw new InputError(
    `unknown codec "${unknown}": the codecs are ${[...labels].join(', ')} (the rate may be left out)`,
  );
}

/** The codecs of one type that a preference names, in its order. */
export function preferredFormats(type: MediaType, preference: readonly string[]): Format[] {
  if (preference.length === 0) return [];
  checkCodecs(preference);
  return [...new Set(preference.flatMap((wanted) => table[type].filter((known) => isCalled(known, wanted))))];
}

/** Some codecs of a type, or with none given all, followed by what goes with them. */
export function withCompanions(type: MediaType, chosen: readonly Format[]): readonly Format[] {
  return chosen.length > 0 ? accompany(type, chosen) : (everything[type] ??= accompany(type, table[type]));
}

function accompany(type: MediaType, media: readonly Format[]): Format[] {
  if (type === 'video')
    return [
      ...media,
      ...media.map((repeats) => format('rtx', 90000, { rule: Rule.retransmission, repeats })),
    ];

  const ratesHz = new Set(media.map(({ clockRateHz }) => clockRateHz).toSorted((a, b) => a - b));
  const events = { rule: Rule.events, parameters: { events: '0-15' } };
  return [
    ...media,
    ...[...new Set([8000, ...ratesHz])].map((rateHz) => format('telephone-event', rateHz, events)),
    ...(ratesHz.has(8000) ? [format('CN', 8000, { rule: Rule.comfortNoise, staticType: 13 })] : []),
  ];
}

/** The names of the video codecs that a preference holds. */
export function preferredVideoCodecs(preference: readonly string[] = []): string[] {
  return preferredFormats('video', preference).map(({ name }) => name);
}
