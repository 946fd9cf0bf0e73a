// A call's result, and what makes it a failure.
import type { CallReason } from '../src/cm/index.js';
import { identifierOf } from '../src/sip/identifiers.js';
import type { Message, Response } from '../src/sip/message/message.js';
import { parseCount, parseValue } from '../src/sip/message/syntax.js';
import { Failure } from '../src/sip/stack/failure.js';
import { BEFORE_ANSWER, BEFORE_KEYS, KEEP_ALIVE, UNDECRYPTABLE } from '../streaming/engine/rtp/unusable.js';
import type { StreamReport } from '../streaming/media/call.js';
import { mask } from './capture/sip-message.js';
import type { Exchange } from './exchange.js';

/** Of a call's audio, this much may be sent late or never. */
const MAX_STALLED_PERCENT = 5;
/** And this much of any call, so that one hiccup does not fail a very short one. */
const HICCUP_MS = 100;
/** So long a stall before our first packet is let pass: it may be the loading of a codec. */
const START_MS = 200;
/** Media may overtake the answer or the keys, and baresip opens its NAT with a packet in the clear. */
const AT_THE_START = [BEFORE_ANSWER, BEFORE_KEYS, UNDECRYPTABLE];
/** So many of each of those are not worth telling. */
const FEW_PACKETS = 25;
/** A shorter call may end before ICE and DTLS have had their time. */
const CONNECTING_MS = 1000;

export const NO_KEYS = 'no keys for the media were agreed';

export interface Hold {
  readonly by: 'local' | 'remote';
  /** From the start of the call. */
  readonly atMs: number;
  readonly durationMs: number;
}

export interface Transfer {
  /** We asked the far end to call another, were asked to, or had this call replaced by another. */
  readonly role: 'sender' | 'receiver' | 'target';
  /** The new party. */
  readonly to: string;
  readonly attended: boolean;
  /** From the start of the call. */
  readonly atMs: number;
  /** Of the new call, or of the refusal to make one. */
  readonly status?: number;
  /** Unset if the new party answered. */
  readonly error?: string;
  /** Of the new call, if we are in it. */
  readonly callId?: string;
}

/** What became of a call. */
export interface Outcome {
  readonly peer: string;
  /** Why the call failed: the `failures` in one line. Unset when it did not. */
  readonly error?: string;
  readonly failures: readonly string[];
  readonly direction: 'outgoing' | 'incoming';
  /** These five are unset if no INVITE passed. */
  readonly callId?: string;
  readonly from?: string;
  readonly fromName?: string;
  readonly to?: string;
  readonly toName?: string;
  /** Of the final response to the INVITE. */
  readonly status?: number;
  readonly statusText?: string;
  /** Of the far end's INVITE or last response, by lower-case name. Several lines are joined with commas. */
  readonly headers: Readonly<Record<string, string>>;
  /** The Reason header of the far end's BYE or CANCEL. */
  readonly endReason?: string;
  /** From the first INVITE to the first 180, on the wire. */
  readonly ringMs?: number;
  /** From the first INVITE to the 2xx, on the wire. Unset if the call was not answered. */
  readonly setupMs?: number;
  /** From the 2xx to the first BYE. */
  readonly durationMs?: number;
  readonly endedBy?: 'local' | 'remote';
  /** The keys that the far end pressed. */
  readonly digits: string;
  readonly holds: readonly Hold[];
  readonly transfers: readonly Transfer[];
  /** What went wrong on the way, whether or not it failed the call. */
  readonly problems: readonly string[];
  readonly streams: readonly StreamReport[];
}

/** What a result says that the wire does not show. */
export type Findings = Pick<Outcome, 'peer' | 'failures'> &
  Partial<Pick<Outcome, 'digits' | 'holds' | 'transfers' | 'problems' | 'streams'>>;

export const wallClockMs = (): number => performance.timeOrigin + performance.now();

export function withFailures(outcome: Outcome, failures: readonly string[]): Outcome {
  return { ...outcome, error: failures.join('; ') || undefined, failures };
}

/** Masked, with its lines joined. `name` is in lower case. */
export function headerOf(message: Message | undefined, name: string): string | undefined {
  const values = message?.headers.all(name) ?? [];
  if (values.length === 0) return undefined;
  return values.map((value) => mask(`${name}:${value}`).slice(name.length + 1)).join(', ');
}

function headersOf(message: Message | undefined): Record<string, string> {
  return Object.fromEntries(
    message?.headers.names.map((name) => [name, headerOf(message, name) ?? '']) ?? [],
  );
}

export function outcomeOf(exchange: Exchange, findings: Findings, endedMs = wallClockMs()): Outcome {
  const { outgoing, invite, ringing, final, answer, closing } = exchange;
  const sinceInvite = (message?: { timeMs: number }): number | undefined =>
    invite && message && Math.round(message.timeMs - invite.timeMs);
  const isOurEnd = closing?.isOurs ?? !(outgoing && final && !answer);
  const { peer, digits = '', holds = [], transfers = [], problems = [], streams = [] } = findings;
  // A far end's words may quote our offer, with its keys.
  const failures = findings.failures.map(mask);
  return {
    peer,
    error: failures.join('; ') || undefined,
    failures,
    direction: outgoing ? 'outgoing' : 'incoming',
    callId: invite?.callId,
    from: invite && mask(invite.from.uri),
    fromName: invite?.from.name,
    to: invite && mask(invite.to.uri),
    toName: final?.to.name || invite?.to.name,
    status: final?.status,
    statusText: final && mask(final.reason),
    headers: headersOf(exchange.farMessage),
    endReason: closing?.isOurs ? undefined : headerOf(closing, 'reason'),
    ringMs: sinceInvite(ringing),
    setupMs: sinceInvite(answer),
    durationMs: answer && Math.max(0, Math.round((closing?.timeMs ?? endedMs) - answer.timeMs)),
    endedBy: isOurEnd ? 'local' : 'remote',
    digits,
    holds,
    transfers,
    problems: problems.map(mask),
    streams,
  };
}

/** Of an INVITE that was refused before it became a call. */
export function refusedOutcome(exchange: Exchange): Outcome {
  const { invite, final } = exchange;
  return outcomeOf(exchange, {
    peer: identifierOf(invite?.from.uri ?? ''),
    failures: final ? [describeOurRefusal(final)] : [],
  });
}

function describeOurRefusal({ status, reason, headers }: Response, cause?: string): string {
  const why = cause || /"(.*)"/.exec(headers.get('warning') ?? '')?.[1];
  return `we refused the call (${status} ${reason})${why ? `: ${why}` : ''}`;
}

/** Adds what the message itself says of a failure. */
export function withOwnWords(text: string, message: Message | Response): string {
  const phrase = 'reason' in message && !text.includes(message.reason) ? [`"${message.reason}"`] : [];
  const lines = ['Reason', 'Warning', 'Retry-After'].flatMap((name) =>
    message.headers.all(name.toLowerCase()).map((value) => `${name}: ${value}`),
  );
  const words = [...phrase, ...lines].join(', ').slice(0, 500);
  return mask(words ? `${text}: ${words}` : text);
}

/** Q.850's causes from 34 are no normal events, but for 127, which says only that the cause is unknown (RFC 3326). */
function blamesFault({ headers }: Message): boolean {
  return headers.list('reason').some((text) => {
    const { value, parameters } = parseValue(text);
    const cause = parseCount(parameters.get('cause')) ?? 0;
    return value === 'q.850' ? cause >= 34 && cause < 127 : value === 'sip' && cause >= 400 && cause !== 487;
  });
}

/** Why the call did not come about, or did not end as a call should. */
export function failureOfEnd(exchange: Exchange, end: CallReason): string | undefined {
  const { outgoing, final, answer, closing } = exchange;
  const isByUser = end.reason === 'UserRequested';
  const cause = isByUser ? undefined : end.message || end.error || end.reason;
  const theirs = closing?.isOurs === false ? closing : undefined;
  if (answer && theirs && blamesFault(theirs)) return withOwnWords('the far end dropped the call', theirs);
  if (answer && closing?.method !== 'CANCEL') return end.reason === 'Forwarded' ? undefined : cause;
  if (theirs) return withOwnWords(cause ?? 'the caller hung up before the answer', theirs);
  if (!final || closing || (isByUser && !outgoing)) return cause ?? 'stopped before the answer';
  return outgoing
    ? withOwnWords(cause ?? Failure.refusal(final).message, final)
    : describeOurRefusal(final, cause);
}

/** Why the far end may not know that we have hung up. */
export function failureOfBye({
  answer,
  acknowledged,
  closing,
  byeResponse,
  leftByFarEnd,
}: Exchange): string | undefined {
  if (!answer || leftByFarEnd || closing?.method === 'CANCEL') return undefined;
  if (!closing) return acknowledged ? 'our BYE could not be sent' : 'the answer was never acknowledged';
  if (!byeResponse) return 'our BYE got no reply';
  return byeResponse.status < 300
    ? undefined
    : withOwnWords(`our BYE was refused (${byeResponse.status})`, byeResponse);
}

/** A far end that got our audio late cannot be judged by what it did. `talkMs` is the time answered and off hold. */
export function failureOfMachine(streams: readonly StreamReport[], talkMs: number): string | undefined {
  const audio = streams.filter(({ type }) => type === 'audio');
  const total = (figureOf: (stream: StreamReport) => number | undefined): number =>
    audio.reduce((sum, stream) => sum + (figureOf(stream) ?? 0), 0);
  const dueMs = total(({ sent }) => sent.dueMs);
  const missedMs = total(({ sent }) => sent.lateMs) + total(({ sent }) => sent.skippedMs);
  // A stall between the answer and our first packet is in none of the sender's figures.
  const otherStallsMs = total(({ received }) => received.stalledMs) - missedMs;
  const unstartedMs = Math.max(0, Math.min(otherStallsMs, talkMs - dueMs) - START_MS);
  const percent = (100 * (missedMs + unstartedMs)) / (dueMs + unstartedMs);
  if (missedMs + unstartedMs <= HICCUP_MS || percent <= MAX_STALLED_PERCENT) return undefined;
  return `this machine is overloaded: it sent ${Math.ceil(percent)}% of our audio late or never`;
}

/** Why an answered call could carry no media. The engine's own time limits are longer than many a test call. */
export function failureOfMedia(streams: readonly StreamReport[], talkMs: number): string | undefined {
  if (streams.length === 0 || streams.some(({ received }) => received.packets > 0)) return undefined;
  if (streams.some(({ received }) => (received.unusable?.[UNDECRYPTABLE] ?? 0) > FEW_PACKETS))
    return "none of the far end's media could be decrypted";
  if (talkMs < CONNECTING_MS || streams.some(({ sent }) => sent.packets > 0)) return undefined;
  if (streams.every(({ pair }) => !pair)) return 'no path for the media was found';
  return streams.every(({ security }) => security === 'pending') ? NO_KEYS : undefined;
}

/** Names the packets that came and were of no use, but for those that every call may see. */
export function describeUnusable(streams: readonly StreamReport[]): string | undefined {
  const named = streams
    .flatMap(({ received }) => Object.entries(received.unusable ?? {}))
    .filter(([name, count]) => name !== KEEP_ALIVE && (count > FEW_PACKETS || !AT_THE_START.includes(name)))
    .map(([name, count]) => `${count} x ${name}`);
  return named.length > 0 ? `packets came that could not be used: ${named.join(', ')}` : undefined;
}
