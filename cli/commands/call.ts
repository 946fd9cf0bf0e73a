import { setTimeout as sleep } from 'node:timers/promises';
import { isNumber, normalizeContact, parseAddress } from '../../src/sip/identifiers.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { defineCommand } from '../command.js';
import { number, seconds, type FlagValues } from '../flags.js';
import { Campaign, CAMPAIGN_FLAGS, MAX_COUNT } from '../sip/campaign.js';
import type { Script } from '../sip/conversation.js';
import { watchForStop } from '../stop.js';

const PATIENCE_SECONDS = 60;
const LOAD_TEST_CALL_SECONDS = 5;

const FLAGS = {
  duration: seconds('hang up this long after the answer'),
  timeout: seconds(`give up if there is no answer in this time (default ${PATIENCE_SECONDS})`),
  count: number('N', `place this many calls, of ${LOAD_TEST_CALL_SECONDS} s unless told otherwise`, {
    min: 1,
    max: MAX_COUNT,
    whole: true,
  }),
  rate: number('R', 'start this many calls a second (default 1)', { min: 0.001, max: 1000 }),
  ...CAMPAIGN_FLAGS,
};

function scriptOf(flags: FlagValues<typeof FLAGS>): Script {
  const { dtmf, duration, count = 1, timeout: patienceSeconds = PATIENCE_SECONDS } = flags;
  if (duration !== undefined) return { dtmf, patienceSeconds, durationSeconds: duration };
  const endsAfter = {
    audio: Boolean(flags.play && !flags.loop),
    video: Boolean(flags['play-video'] && !flags['loop-video']),
  };
  if (endsAfter.audio || endsAfter.video) return { dtmf, patienceSeconds, endsAfter };
  return { dtmf, patienceSeconds, durationSeconds: count > 1 ? LOAD_TEST_CALL_SECONDS : undefined };
}

/** With an account a bare name is a user at its domain, and without one a host. */
function targetOf(typed: string, account: string | undefined): string {
  if (!account && isNumber(typed))
    throw new InputError(`"${typed}" is no host, and calling a number needs --account`);
  try {
    return normalizeContact(typed, account === undefined ? undefined : parseAddress(account));
  } catch (error) {
    throw new InputError(messageOf(error));
  }
}

interface Plan {
  readonly target: string;
  readonly video: boolean;
  readonly count: number;
  readonly callsPerSecond: number;
  readonly script: Script;
}

async function placeCalls(campaign: Campaign, plan: Plan, signal: AbortSignal): Promise<void> {
  const { target, video, count, callsPerSecond, script } = plan;
  await campaign.phone.connect();
  campaign.display.step(count === 1 ? `calling ${target}` : `calling ${target} ${count} times`);
  const startMs = performance.now();
  const placing: Promise<void>[] = [];
  for (let index = 0; index < count; index++) {
    await sleep(Math.max(startMs + (index * 1000) / callsPerSecond - performance.now(), 0), undefined, {
      signal,
    });
    placing.push(
      campaign.phone.account.createCall(target, { video }).then(
        (call) => campaign.converse(call, script),
        (error) =>
          campaign.record({ peer: target, error: messageOf(error), digits: '', problems: [], streams: [] }),
      ),
    );
  }
  await Promise.all(placing);
  await campaign.settled();
}

export const command = defineCommand({
  synopsis: 'call URI',
  description:
    'Places a SIP call to user@host, a sip: URI or, with --account, a name or number. It lasts for --duration,\n' +
    'or else to the end of --play, or else until either end hangs up. Exit status 0: answered, and as expected.',
  operands: { min: 1, max: 1 },
  flags: FLAGS,

  async run(flags, [typed = '']) {
    const { count = 1, rate = 1 } = flags;
    const target = targetOf(typed, flags.account);
    const video = Boolean(flags['play-video'] ?? flags['record-video'] ?? flags['show-video']);
    const plan = { target, video, count, callsPerSecond: rate, script: scriptOf(flags) };

    const campaign = await Campaign.open(flags, count);
    const stop = watchForStop();
    const stopping = new AbortController();
    const error = await Promise.race([
      placeCalls(campaign, plan, stopping.signal).catch(messageOf),
      campaign.phone.lost,
      stop.requested.then(() => undefined),
    ]);
    stopping.abort();
    stop.cancel();
    return campaign.finish(error ?? undefined);
  },
});
