import { formatHostPort } from '../../src/sip/message/uri.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { defineCommand } from '../command.js';
import { number, seconds, toggle } from '../flags.js';
import { Campaign, CAMPAIGN_FLAGS, MAX_COUNT } from '../sip/campaign.js';
import { endingFiles } from '../sip/expectations.js';
import type { Script } from '../sip/scripted-call.js';
import { drainCalls } from '../sip/drain.js';
import { watchForStop } from '../stop.js';

const SIP_PORT = 5060;
const NEED_ANSWER = ['dtmf', 'play', 'play-video', 'echo', 'record', 'record-video', 'duration'] as const;

interface Plan {
  readonly count: number;
  readonly account?: string;
  readonly timeoutSeconds?: number;
  readonly script: Script;
}

async function answerCalls(
  campaign: Campaign,
  { count, account, timeoutSeconds, script }: Plan,
): Promise<void> {
  const { phone, display } = campaign;
  let taken = 0;
  let timer: NodeJS.Timeout | undefined;
  const allTaken = new Promise<boolean>((resolve) => {
    // With no listener, the phone tells later callers that it is busy.
    const stop = (inTime: boolean): void => {
      stopTaking();
      taken = count;
      resolve(inTime);
    };
    const take = (): void => {
      timer?.refresh();
      if (++taken === count) stop(true);
    };
    if (timeoutSeconds !== undefined) timer = setTimeout(stop, timeoutSeconds * 1000, false).unref();
    const stopTaking = phone.on('call', (call) => {
      if (count === 1) display.step(`call from ${call.peer}`);
      campaign.conduct(call, script);
      take();
    });
    phone.on('refused', (outcome, messages) => {
      if (taken === count) return display.step(`one call too many, from ${outcome.peer}: ${outcome.error}`);
      campaign.refused(outcome, messages);
      take();
    });
  });
  // Any stranger can send one, so it neither counts as a call nor fills the screen.
  let unreadable: string | undefined;
  phone.on('unreadable', ({ remote }, fault) => {
    const isFirst = unreadable === undefined;
    unreadable = `an INVITE from ${formatHostPort(remote)} could not be read: ${fault}`;
    if (isFirst) display.step(unreadable);
  });
  await campaign.connect();
  const { port } = phone;
  display.step(`waiting for calls${account ? ` to ${account}` : ''}${port ? ` on port ${port}` : ''}`);
  const inTime = await allTaken;
  await campaign.settled();
  if (!inTime)
    throw new Error(`no call came in ${timeoutSeconds} s${unreadable ? `, but ${unreadable}` : ''}`);
}

export const command = defineCommand({
  synopsis: 'answer',
  description:
    `Waits for a SIP call, on port ${SIP_PORT} or at --account's registrar, and answers it. It lasts for --duration,\n` +
    'or else until the caller hangs up. SIGTERM lets running calls finish; SIGINT ends them.\n' +
    'It answers anyone who can reach its port, with no password, on every address unless --address names one.\n' +
    'A caller hears --play or the microphone of --device, and is recorded by --record.',
  flags: {
    duration: seconds('hang up this long after answering'),
    timeout: seconds('fail if no call comes for this long'),
    count: number('N', 'answer this many calls, also at once', { min: 1, max: MAX_COUNT, whole: true }),
    forever: toggle('answer calls until stopped, and print each as it ends'),
    ring: seconds('let each call ring this long first'),
    reject: number('STATUS', 'turn each call down with this status, such as 486', {
      min: 400,
      max: 699,
      whole: true,
    }),
    'follow-transfers': toggle('let a caller transfer us, which makes us call whom it names'),
    ...CAMPAIGN_FLAGS,
  },

  async run(flags) {
    const { account, forever, duration, dtmf, ring, reject } = flags;
    const registers = account !== undefined && !flags['no-register'];
    if (forever && flags.count !== undefined) throw new InputError('--forever contradicts --count');
    if (flags.transport === 'tls' && !registers)
      throw new InputError('calls over TLS can only come through a registrar: use --account');
    const needsAnswer = NEED_ANSWER.find((name) => flags[name] !== undefined);
    if (reject !== undefined && needsAnswer)
      throw new InputError(`--${needsAnswer} needs an answer, and --reject gives none`);
    const count = forever ? Infinity : (flags.count ?? 1);
    const script = {
      dtmf,
      durationSeconds: duration,
      ringSeconds: ring,
      reject,
      sounds: flags['expect-sound'],
      plays: endingFiles(flags),
    };

    const campaign = await Campaign.open(
      { ...flags, port: flags.port ?? (registers ? undefined : SIP_PORT) },
      count,
      flags['follow-transfers'],
    );
    const stop = watchForStop();
    const stopped = stop.requested.then((signal) =>
      signal === 'SIGTERM' ? drainCalls(campaign.phone.manager) : undefined,
    );
    const error = await Promise.race([
      answerCalls(campaign, { count, account, timeoutSeconds: flags.timeout, script }).catch(messageOf),
      campaign.lost,
      stopped,
    ]);
    stop.cancel();
    return campaign.finish(error ?? undefined);
  },
});
