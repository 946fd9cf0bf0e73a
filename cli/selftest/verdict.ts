import type { CandidatePair } from '../../src/model/candidates.js';
import { within } from '../../src/util/deadline.js';
import type { StreamReport } from '../../streaming/media/call.js';
import { columns } from '../command.js';
import { describePair } from '../describe.js';
import { compare } from './envelope.js';
import type { Party } from './party.js';
import type { SelftestRun } from './script.js';

/** Of the sound that was played. A narrowband codec takes some of it away, and so does loss. */
const MIN_SHARE_HEARD = 0.2;
/** Below this, no one delay fits the signal. */
const MIN_LIKENESS = 0.6;
const CLOSE_LIMIT_MS = 5000;

/** What `--json` prints. The single figures are for the direction from A to B. */
export interface Verdict {
  readonly ok: boolean;
  readonly failures: readonly string[];
  readonly codec?: string;
  readonly security?: string;
  readonly pair?: CandidatePair;
  readonly setupMs?: number;
  /** Mouth to ear, measured on the signal. */
  readonly delayMs?: number;
  /** A played nothing audible, so only its packets could be checked. */
  readonly playedSilence?: boolean;
  readonly lossPercent?: number;
  readonly estimatedMos?: number;
  readonly video?: { readonly codec?: string; readonly framesSent: number; readonly framesReceived: number };
  readonly digitsSent: string;
  readonly digitsReceived: string;
  readonly a: readonly StreamReport[];
  readonly b: readonly StreamReport[];
}

const audioOf = ({ streams }: Party): StreamReport | undefined =>
  streams.find(({ type }) => type === 'audio');

/** The delay from one party to the other, or what is wrong. */
async function listen(
  from: Party,
  to: Party,
): Promise<{ delayMs?: number; silent?: boolean; failure?: string }> {
  const closed = await within(CLOSE_LIMIT_MS, Promise.all([from.closed, to.closed])).catch(() => undefined);
  if (!closed) return { failure: `${to.name}'s handler gave no result` };
  const [[{ spoken }], [{ heard }]] = closed;
  const found = compare(spoken, heard);
  if (!audioOf(to)?.received.packets || (found && heard.total < MIN_SHARE_HEARD * spoken.total))
    return { failure: `${from.name}'s audio did not arrive at ${to.name}` };
  if (!found) return { silent: true };
  return { delayMs: found.likeness >= MIN_LIKENESS ? found.delayMs : undefined };
}

/** Frames are on their way when a call is cut short, so only a video that was played to its end must be whole. */
function watch(from: Party, to: Party): Pick<Verdict, 'video'> & { failure?: string } {
  if (!from.video) return {};
  const [framesSent, framesReceived] = [
    from.video.video?.framesSent ?? 0,
    to.video?.video?.framesReceived ?? 0,
  ];
  const video = { codec: from.video.sent.codec, framesSent, framesReceived };
  if (framesReceived >= Math.max(1, from.playedAllVideo ? framesSent : 0)) return { video };
  return { video, failure: `${framesReceived} of ${framesSent} frames of video arrived at ${to.name}` };
}

export async function judge(
  [a, b]: readonly [Party, Party],
  { setupMs, error }: SelftestRun,
  dialled = '',
): Promise<Verdict> {
  const [there, back] = await Promise.all([listen(a, b), listen(b, a)]);
  const [sender, receiver] = [audioOf(a), audioOf(b)];
  const keys = dialled.replaceAll(',', '');
  const wrongDigits =
    dialled && b.digits !== keys ? `A dialled "${keys}", but B got "${b.digits}"` : undefined;
  const { video, failure: lostVideo } = watch(a, b);
  const problems = [...a.problems, ...b.problems];
  const failures = [
    ...new Set([...problems, error, there.failure, back.failure, lostVideo, wrongDigits]),
  ].flatMap((it) => it || []);
  return {
    ok: failures.length === 0,
    failures,
    codec: sender?.sent.codec,
    security: sender?.security,
    pair: sender?.pair,
    setupMs: setupMs && Math.round(setupMs),
    delayMs: there.delayMs,
    playedSilence: there.silent,
    lossPercent: receiver?.received.lossPercent,
    estimatedMos: receiver?.estimatedMos,
    video,
    digitsSent: sender?.sent.digits ?? '',
    digitsReceived: b.digits,
    a: a.streams,
    b: b.streams,
  };
}

export function describeVerdict(verdict: Verdict): string {
  const { codec, security, pair, setupMs, delayMs, lossPercent, estimatedMos, digitsSent, digitsReceived } =
    verdict;
  const rows: [string, string | false | undefined][] = [
    ['codec', codec],
    ['encryption', security],
    ['candidate pair', pair && describePair(pair)],
    ['set-up time', setupMs !== undefined && `${setupMs} ms`],
    ['delay', delayMs !== undefined && `${delayMs} ms, mouth to ear`],
    ['loss', lossPercent !== undefined && `${lossPercent.toFixed(1)}%`],
    ['quality', estimatedMos !== undefined && `MOS ${estimatedMos.toFixed(1)} (an E-model estimate)`],
    ['digits', `sent ${digitsSent || 'none'}, received ${digitsReceived || 'none'}`],
  ];
  const { video } = verdict;
  if (video)
    rows.push(['video', `${video.codec}, ${video.framesReceived} of ${video.framesSent} frames arrived`]);
  const passed = verdict.playedSilence
    ? 'packets arrived both ways, but A played only silence'
    : 'audio arrived both ways';
  const ending = verdict.ok ? `PASS: ${passed}` : `FAIL: ${verdict.failures.join('; ')}`;
  return `\n${columns(rows.map(([name, value]) => [name, value || 'unknown']))}\n\n${ending}`;
}
