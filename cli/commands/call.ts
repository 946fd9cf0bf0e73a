import { setTimeout as sleep } from 'node:timers/promises';
import { loadPrompt } from '../../phone/hearing/prompt.js';
import { callerOf, fieldsOf, ANONYMOUS_ACCOUNT, targetOf } from '../../phone/options.js';
import { describeMs, USUAL_TIMEOUT_MS } from '../../phone/waits.js';
import { isNumber, parseAddress } from '../../src/sip/identifiers.js';
import { cut } from '../../src/sip/message/syntax.js';
import type { Uri } from '../../src/sip/message/uri.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { defineCommand } from '../command.js';
import { number, repeated, seconds, text, toggle, type FlagValues } from '../flags.js';
import { Campaign, CAMPAIGN_FLAGS, MAX_COUNT } from '../sip/campaign.js';
import { endingFiles } from '../sip/expectations.js';
import type { Script } from '../sip/scripted-call.js';
import { watchForStop } from '../stop.js';

const PATIENCE_SECONDS = 60;
const LOAD_TEST_CALL_SECONDS = 5;
/** A run in which a call starts later than this, and than a twentieth of the run, has not kept its rate. */
const MAX_LAG_MS = 1000;

const FLAGS = {
  duration: seconds('hang up this long after the answer'),
  timeout: seconds(`give up if there is no answer in this time (default ${PATIENCE_SECONDS})`),
  count: number('N', `place this many calls, of ${LOAD_TEST_CALL_SECONDS} s unless told otherwise`, {
    min: 1,
    max: MAX_COUNT,
    whole: true,
  }),
  rate: number('R', 'start this many calls a second (default 1)', { min: 0.001, max: 1000 }),
  from: text('ADDRESS', 'who the call says it is from, such as "Alice <sip:alice@example.org>"'),
  header: repeated(text('NAME:VALUE', 'add this header to the INVITE; may be repeated')),
  'expect-status': number('STATUS', 'fail unless the call gets this final status, such as 486', {
    min: 200,
    max: 699,
    whole: true,
  }),
  'no-transfers': toggle('refuse if the far end transfers the call'),
  ...CAMPAIGN_FLAGS,
};

type CallFlags = FlagValues<typeof FLAGS>;

/** @throws InputError */
function parseHeaders(lines: readonly string[] = []): Record<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const [name, value] = cut(line, ':');
    if (value === undefined) throw new InputError(`--header ${JSON.stringify(line)}: expected "Name: value"`);
    headers.set(name.trim(), [...(headers.get(name.trim()) ?? []), value.replace(/^[ \t]+|[ \t]+$/g, '')]);
  }
  return Object.fromEntries(headers);
}

/** When the call is hung up, if the far end has not done so by then. */
async function endOf(flags: CallFlags): Promise<Pick<Script, 'durationSeconds' | 'endsAfter'>> {
  const { duration, count = 1, 'expect-sound': sounds = [], 'expect-duration': leastSeconds } = flags;
  if ((flags['expect-status'] ?? 200) >= 300) return { durationSeconds: 0 };
  if (duration !== undefined) return { durationSeconds: duration };
  const prompts = await Promise.all(sounds.map((file) => loadPrompt(file, flags['sample-rate'])));
  const endsAfter = {
    ...endingFiles(flags),
    soundsMs: prompts.reduce((sum, { durationMs }) => sum + durationMs + USUAL_TIMEOUT_MS, 0),
  };
  if (endsAfter.audio || endsAfter.video || sounds.length > 0) return { endsAfter };
  return { durationSeconds: leastSeconds ?? (count > 1 ? LOAD_TEST_CALL_SECONDS : undefined) };
}

/** @throws InputError */
function domainOf(account: string | undefined): Uri | undefined {
  try {
    return account === undefined ? undefined : parseAddress(account);
  } catch (error) {
    throw new InputError(messageOf(error));
  }
}

/** @throws InputError */
async function scriptOf(flags: CallFlags): Promise<Script> {
  const { dtmf, from, timeout: patienceSeconds = PATIENCE_SECONDS, 'expect-status': status = 200 } = flags;
  const needsAnswer = (['dtmf', 'play', 'play-video', 'duration'] as const).find(
    (name) => flags[name] !== undefined,
  );
  if (status >= 300 && needsAnswer)
    throw new InputError(`--${needsAnswer} needs an answer, and --expect-status ${status} is none`);
  const headers = parseHeaders(flags.header);
  fieldsOf(headers);
  if (from !== undefined) callerOf(from, domainOf(flags.account) ?? parseAddress(ANONYMOUS_ACCOUNT));
  const followRedirects = status < 300 || status >= 400;
  return {
    dtmf,
    from,
    headers,
    followRedirects,
    patienceSeconds,
    sounds: flags['expect-sound'],
    ...(await endOf(flags)),
  };
}

interface Plan {
  readonly target: string;
  readonly count: number;
  readonly callsPerSecond: number;
  readonly script: Script;
}

async function placeCalls(campaign: Campaign, plan: Plan, signal: AbortSignal): Promise<void> {
  const { target, count, callsPerSecond, script } = plan;
  await campaign.connect();
  campaign.display.step(count === 1 ? `calling ${target}` : `calling ${target} ${count} times`);
  const startMs = performance.now();
  let lagMs = 0;
  for (let index = 0; index < count; index++) {
    const dueMs = startMs + (index * 1000) / callsPerSecond;
    if (index > 0) await sleep(Math.max(dueMs - performance.now(), 0), undefined, { signal });
    lagMs = Math.max(lagMs, performance.now() - dueMs);
    try {
      campaign.conduct(campaign.phone.dial(target, script), script);
    } catch (error) {
      campaign.unplaced(target, error);
    }
  }
  const plannedMs = ((count - 1) * 1000) / callsPerSecond;
  await campaign.settled();
  if (count > 1 && lagMs > Math.max(MAX_LAG_MS, plannedMs / 20))
    throw new Error(
      `this machine could not start ${callsPerSecond} calls a second: one was ${describeMs(lagMs)} late`,
    );
}

export const command = defineCommand({
  synopsis: 'call URI',
  description:
    'Places a SIP call to user@host, a sip: URI or, with --account, a name or number. It lasts for --duration,\n' +
    'or else to the end of --play and --expect-sound, or else until either end hangs up.\n' +
    'Exit status 0: everything that was asked for was seen to happen.',
  operands: { min: 1, max: 1 },
  flags: FLAGS,

  async run(flags, [typed = '']) {
    const { count = 1, rate = 1, account } = flags;
    if (!account && isNumber(typed))
      throw new InputError(`"${typed}" is no host, and calling a number needs --account`);
    const plan = {
      target: targetOf(typed, domainOf(account)),
      count,
      callsPerSecond: rate,
      script: await scriptOf(flags),
    };

    const campaign = await Campaign.open(flags, count, flags['no-transfers'] ? false : undefined);
    const stop = watchForStop();
    const stopping = new AbortController();
    const error = await Promise.race([
      placeCalls(campaign, plan, stopping.signal).catch(messageOf),
      campaign.lost,
      stop.requested.then(() => undefined),
    ]);
    stopping.abort();
    stop.cancel();
    return campaign.finish(error ?? undefined);
  },
});
