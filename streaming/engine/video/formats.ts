import type { Codec } from '../../../src/model/media.js';
import type { Agreement } from '../session.js';
import { limitsOf } from './limits.js';
import type { VideoCodec, VideoLimits } from './port.js';

export const VIDEO_CLOCK_HZ = 90000;

/** How the kernel packs a codec: see assembly/video/frame.ts. */
export const Packing = { vp8: 0, h264: 1, h264SingleUnits: 2 } as const;

export interface VideoFormat {
  readonly codec: VideoCodec;
  readonly packing: number;
  readonly payloadType: number;
  /** The payload type under which its packets are sent again (RFC 4588). */
  readonly rtxType: number | undefined;
  readonly limits: VideoLimits | undefined;
}

/** Which RTCP feedback was agreed. */
export type FeedbackKinds = Readonly<Record<'nack' | 'pli' | 'fir' | 'remb', boolean>>;

function packingOf({ name, parameters }: Codec): number {
  if (name === 'VP8') return Packing.vp8;
  return Number(parameters['packetization-mode']) === 1 ? Packing.h264 : Packing.h264SingleUnits;
}

export function videoFormats(codecs: readonly Codec[]): VideoFormat[] {
  return codecs.flatMap((codec) => {
    const { name, payloadType } = codec;
    if (name !== 'VP8' && name !== 'H264') return [];
    const rtx = codecs.find((other) => other.name === 'rtx' && Number(other.parameters.apt) === payloadType);
    return {
      codec: name,
      packing: packingOf(codec),
      payloadType,
      rtxType: rtx?.payloadType,
      limits: limitsOf(codec),
    };
  });
}

export function feedbackKinds({ feedback }: Agreement, { payloadType }: VideoFormat): FeedbackKinds {
  const messages = feedback?.codecs.find((codec) => codec.payloadType === payloadType)?.messages ?? [];
  const has = (type: string, subtype = ''): boolean =>
    messages.some((message) => message.type === type && message.subtype === subtype);
  return { nack: has('nack'), pli: has('nack', 'pli'), fir: has('ccm', 'fir'), remb: has('goog-remb') };
}
