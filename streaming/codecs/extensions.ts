// What is negotiated beside the codecs: header extensions, RTCP feedback and extended reports.
import type {
  Direction,
  ExtendedReports,
  Feedback,
  FeedbackMessage,
  HeaderExtension,
  MediaDescription,
  MediaType,
} from '../../src/model/media.js';

/** RFC 6464. */
const AUDIO_LEVEL = 'urn:ietf:params:rtp-hdrext:ssrc-audio-level';
/** The ids that fit the one-byte form (RFC 8285 section 4.2). */
const MAX_EXTENSION_ID = 14;
const NO_LIMIT = 0xffffffff;

const REVERSE: Record<Direction, Direction> = {
  inactive: 'inactive',
  sendonly: 'recvonly',
  recvonly: 'sendonly',
  sendrecv: 'sendrecv',
};

const VIDEO_FEEDBACK: readonly FeedbackMessage[] = [
  { type: 'nack', subtype: '', parameters: '' },
  { type: 'nack', subtype: 'pli', parameters: '' },
  { type: 'ccm', subtype: 'fir', parameters: '' },
  { type: 'goog-remb', subtype: '', parameters: '' },
];

/** The blocks that list every packet are large, so they are sent only to a far end that asks. */
const OFFERED_REPORTS: ExtendedReports = {
  lossRleMaxBytes: 0,
  duplicateRleMaxBytes: 0,
  receiptTimesMaxBytes: 0,
  dlrrMaxBytes: NO_LIMIT,
  rttMode: 'all',
  statistics: ['loss', 'duplicate', 'jitter'],
  voipMetrics: true,
};

type Extensions = Pick<MediaDescription, 'headerExtensions' | 'feedback' | 'extendedReports'>;

/** `payloadTypes` are those of the codecs that carry media. */
export function offerExtensions(type: MediaType, payloadTypes: readonly number[]): Extensions {
  if (type === 'video') {
    const codecs = payloadTypes.map((payloadType) => ({ payloadType, messages: VIDEO_FEEDBACK }));
    return { feedback: { avpf: true, codecs } };
  }
  return {
    headerExtensions: [{ id: 1, direction: 'sendrecv', uri: AUDIO_LEVEL, parameters: '' }],
    extendedReports: OFFERED_REPORTS,
  };
}

/** The far end's header extensions that we can do, with their directions as seen from here. */
export function commonHeaderExtensions(type: MediaType, remote: MediaDescription): HeaderExtension[] {
  const level = remote.headerExtensions?.find(
    ({ id, uri }) => uri === AUDIO_LEVEL && id >= 1 && id <= MAX_EXTENSION_ID,
  );
  if (type !== 'audio' || !level) return [];
  return [{ id: level.id, direction: REVERSE[level.direction], uri: AUDIO_LEVEL, parameters: '' }];
}

/** The far end's feedback that we can do. `numbering` maps its payload types to those of the result. */
export function commonFeedback(
  type: MediaType,
  { avpf, codecs }: Feedback,
  numbering: ReadonlyMap<number, number>,
): Feedback {
  const ours = type === 'video' ? VIDEO_FEEDBACK : [];
  const common = codecs.flatMap((codec) => {
    const payloadType = numbering.get(codec.payloadType);
    const messages = ours.filter(({ type, subtype }) =>
      codec.messages.some(
        (theirs) => theirs.type.toLowerCase() === type && theirs.subtype.toLowerCase() === subtype,
      ),
    );
    return payloadType === undefined ? [] : { ...codec, payloadType, messages };
  });
  return { avpf, codecs: common };
}

/** Node's sockets do not tell a packet's TTL or hop limit. */
export function commonReports(remote: ExtendedReports): ExtendedReports {
  return {
    ...remote,
    statistics: remote.statistics.filter((kind) => OFFERED_REPORTS.statistics.includes(kind)),
  };
}
