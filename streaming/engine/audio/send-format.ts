import { isTelephoneEvent } from '../../../src/model/codecs.js';
import type { Codec } from '../../../src/model/media.js';
import type { Agreement } from '../session.js';
import type { AudioCoder, CoderLookup } from './coder.js';
import type { EventFormat } from './dtmf/tone.js';
import { audioLevelId } from './level.js';
import type { ToneManner } from './session.js';

const DEFAULT_PACKET_TIME_MS = 20;
const PACKET_TIMES_MS = [10, 20, 30, 40, 50, 60];

/** How audio goes out under one agreement. */
export interface SendFormat {
  readonly codec: Codec;
  readonly coder: AudioCoder;
  readonly packetTimeMs: number;
  /** The far end's telephone-event, if it has one. */
  readonly events?: Codec;
  /** The id of the RFC 6464 header extension, if that is to be sent. */
  readonly audioLevelId?: number;
}

/** The longest that the coder can do within the far end's wishes, or else its shortest. */
function packetTimeOf({ packetTimeMs, maxPacketTimeMs }: Agreement, coder: AudioCoder): number {
  const wantedMs = Math.min(packetTimeMs ?? DEFAULT_PACKET_TIME_MS, maxPacketTimeMs ?? Infinity);
  const times = coder.packetTimesMs ?? PACKET_TIMES_MS;
  return times.findLast((ms) => ms <= wantedMs) ?? times[0] ?? DEFAULT_PACKET_TIME_MS;
}

/** Undefined if the agreement has nothing to send. */
export function sendFormatOf(agreement: Agreement, coders: CoderLookup): SendFormat | undefined {
  const codec = agreement.send.find((candidate) => coders(candidate));
  const coder = codec && coders(codec);
  if (!coder) return undefined;
  const events = agreement.send.filter(isTelephoneEvent);
  return {
    codec,
    coder,
    packetTimeMs: packetTimeOf(agreement, coder),
    events: events.find(({ clockRateHz }) => clockRateHz === codec.clockRateHz) ?? events[0],
    audioLevelId: audioLevelId(agreement, 'send'),
  };
}

/** Whether telephone-event's list, such as `0-11,16`, has an event. The default is 0-15 (RFC 4733 section 2.4.1). */
function listsEvent({ parameters }: Codec, event: number): boolean {
  return (parameters.events || '0-15').split(',').some((range) => {
    const [from = NaN, to = from] = range.split('-').map(Number);
    return from <= event && event <= to;
  });
}

/** How a key goes as telephone events, or undefined if it does not. */
export function eventFormatOf(
  { codec, events }: SendFormat,
  event: number,
  manner: ToneManner | undefined,
): EventFormat | undefined {
  if (manner === 'sound') return undefined;
  if (manner?.payloadType !== undefined)
    return { payloadType: manner.payloadType, clockRateHz: codec.clockRateHz };
  return events && (manner || listsEvent(events, event)) ? events : undefined;
}
