// The m-line's formats, rtpmap, fmtp, ptime, maxptime and bandwidth.
import { BANDWIDTH_PARAMETER, isTelephoneEvent } from '../model/codecs.js';
import type { Codec } from '../model/media.js';
import { MAX_UINT32, readInteger, readText, token, type SectionText } from './fields.js';
import { SdpError } from './sdp-error.js';

const MAX_PAYLOAD_TYPE = 127;

/** RFC 3551 section 6: these need no rtpmap. */
const STATIC_TYPES: Readonly<Record<number, [name: string, clockRateHz: number, channels?: number]>> = {
  0: ['PCMU', 8000],
  3: ['GSM', 8000],
  4: ['G723', 8000],
  8: ['PCMA', 8000],
  9: ['G722', 8000],
  10: ['L16', 44100, 2],
  11: ['L16', 44100],
  13: ['CN', 8000],
  18: ['G729', 8000],
  26: ['JPEG', 90000],
  31: ['H261', 90000],
  34: ['H263', 90000],
};

/** Call1 carries these among each codec's parameters; in SDP they are lines of their own. */
const PACKET_TIMES = ['ptime', 'maxptime'] as const;

/** What IP, UDP and RTP headers take of `b=AS`: so much of audio in 20 ms packets, and this share of video. */
const AUDIO_HEADERS_BPS = 16_000;
const VIDEO_HEADERS_SHARE = 0.05;

type Parameter = [name: string, value: string];

function readFormat(name: string, fmtp: string): Parameter[] {
  return fmtp
    .split(';')
    .map((part): Parameter => {
      const [key = '', ...value] = part.split('=');
      // RFC 4733 section 2.4.1: the list of events has no name.
      if (value.length === 0 && isTelephoneEvent({ name }) && key.trim())
        return ['events', key.replace(/\s/g, '')];
      return [key.trim(), value.join('=').trim()];
    })
    .filter(([key]) => /^\S+$/.test(key));
}

/** In bits of payload a second (RFC 3890). A limit of 0 is about holding the call, not about its rate. */
function readBandwidth({ fields }: SectionText, isVideo: boolean): number | undefined {
  const limit = (type: string): number | undefined =>
    readInteger(fields.bandwidth?.find((line) => line.type === type)?.limit, MAX_UINT32) || undefined;
  const grossKbps = limit('AS') ?? limit('CT');
  if (!grossKbps) return limit('TIAS');
  const headersBps = isVideo ? 1000 * grossKbps * VIDEO_HEADERS_SHARE : AUDIO_HEADERS_BPS;
  return limit('TIAS') ?? Math.max(1, Math.round(1000 * grossKbps - headersBps));
}

/** Only video and Opus can choose their bitrate. */
function bandwidthOf(name: string, section: SectionText, session: SectionText): Parameter[] {
  const isVideo = section.fields.type === 'video';
  const bps = readBandwidth(section, isVideo) ?? readBandwidth(session, isVideo);
  return bps && (isVideo || name.toLowerCase() === 'opus') ? [[BANDWIDTH_PARAMETER, String(bps)]] : [];
}

function readCodec(section: SectionText, session: SectionText, payloadType: number): Codec[] {
  const { fields } = section;
  const map = fields.rtp?.find((entry) => entry.payload === payloadType);
  const rate = readInteger(map?.rate, MAX_UINT32);
  const mapped = readText(map?.codec);
  const [name, clockRateHz, channels = 0] =
    mapped && rate ? [mapped, rate, readInteger(map?.encoding, 255)] : (STATIC_TYPES[payloadType] ?? []);
  if (!name || !clockRateHz) return [];

  const fmtp = fields.fmtp?.find((entry) => entry.payload === payloadType);
  const times = PACKET_TIMES.flatMap((key): Parameter[] => {
    const timeMs = readInteger(Math.round(Number(fields[key])), MAX_UINT32);
    return timeMs ? [[key, String(timeMs)]] : [];
  });
  const parameters = Object.fromEntries([
    ...readFormat(name, readText(fmtp?.config)),
    ...times,
    ...bandwidthOf(name, section, session),
  ]);
  return [{ payloadType, name, clockRateHz, channels, parameters }];
}

/** A dynamic payload type with no rtpmap means nothing, and is left out. */
export function readCodecs(section: SectionText, session: SectionText, formats: readonly string[]): Codec[] {
  const payloadTypes = formats.flatMap((format) => readInteger(format, MAX_PAYLOAD_TYPE) ?? []);
  return [...new Set(payloadTypes)].flatMap((payloadType) => readCodec(section, session, payloadType));
}

function formatOf({ name, parameters }: Codec): string {
  return Object.entries(parameters)
    .filter(([key]) => key !== BANDWIDTH_PARAMETER && !PACKET_TIMES.some((time) => time === key))
    .map(([key, value]) => {
      if (/[;=]/.test(key) || value.includes(';')) throw new SdpError('a codec parameter holds a separator');
      if (key === 'events' && isTelephoneEvent({ name })) return value;
      return token(key, "a codec parameter's name") + (value && `=${value}`);
    })
    .join(';');
}

function codecAttributes(codec: Codec): string[] {
  const { payloadType, name, clockRateHz } = codec;
  // RFC 7587 section 7: Opus is always written with two channels.
  const channels = name.toLowerCase() === 'opus' ? 2 : codec.channels;
  const format = formatOf(codec);
  const attributes = [];
  // Every byte counts in an INVITE, and whoever has comfort noise knows its static type.
  if (name && !(name === 'CN' && payloadType === 13 && clockRateHz === 8000 && channels < 2)) {
    const encoding = [token(name, "a codec's name"), clockRateHz, ...(channels > 1 ? [channels] : [])];
    attributes.push(`rtpmap:${payloadType} ${encoding.join('/')}`);
  }
  if (format) attributes.push(`fmtp:${payloadType} ${format}`);
  return attributes;
}

export function writeCodecs(codecs: readonly Codec[]): string[] {
  const times = PACKET_TIMES.flatMap((key) => {
    const value = codecs.find((codec) => codec.parameters[key])?.parameters[key];
    return value ? [`${key}:${value}`] : [];
  });
  return [...codecs.flatMap(codecAttributes), ...times];
}
