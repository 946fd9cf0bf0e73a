import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { defineCommand } from '../command.js';
import { number, seconds, toggle } from '../flags.js';
import { Campaign, CAMPAIGN_FLAGS, MAX_COUNT } from '../sip/campaign.js';
import type { Script } from '../sip/conversation.js';
import { drainCalls } from '../sip/drain.js';
import { watchForStop } from '../stop.js';

const SIP_PORT = 5060;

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
    if (timeoutSeconds !== undefined) timer = setTimeout(resolve, timeoutSeconds * 1000, false).unref();
    phone.account.on('call', (call) => {
      if (taken === count) return void call.hangUp({ reason: 'Busy' }).catch(() => undefined);
      if (count === 1) display.step(`call from ${call.peerId}`);
      campaign.converse(call, script);
      timer?.refresh();
      if (++taken === count) resolve(true);
    });
  });
  const port = await phone.connect();
  display.step(`waiting for calls${account ? ` to ${account}` : ''}${port ? ` on port ${port}` : ''}`);
  const inTime = await allTaken;
  await campaign.settled();
  if (!inTime) throw new Error(`no call came in ${timeoutSeconds} s`);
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
    ...CAMPAIGN_FLAGS,
  },

  async run(flags) {
    const { account, forever, duration, dtmf } = flags;
    const registers = account !== undefined && !flags['no-register'];
    if (forever && flags.count !== undefined) throw new InputError('--forever contradicts --count');
    if (flags.transport === 'tls' && !registers)
      throw new InputError('calls over TLS can only come through a registrar: use --account');
    const count = forever ? Infinity : (flags.count ?? 1);
    const script = { dtmf, durationSeconds: duration };

    const campaign = await Campaign.open(
      { ...flags, port: flags.port ?? (registers ? undefined : SIP_PORT) },
      count,
    );
    const stop = watchForStop();
    const stopped = stop.requested.then((signal) =>
      signal === 'SIGTERM' ? drainCalls(campaign.phone.manager) : undefined,
    );
    const error = await Promise.race([
      answerCalls(campaign, { count, account, timeoutSeconds: flags.timeout, script }).catch(messageOf),
      campaign.phone.lost,
      stopped,
    ]);
    stop.cancel();
    return campaign.finish(error ?? undefined);
  },
});
