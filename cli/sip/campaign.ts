import type { ClientCall } from '../../src/client/index.js';
import { printable } from '../../src/util/log.js';
import type { AttachOptions } from '../../streaming/media/call.js';
import { checkMediaOptions } from '../../streaming/media/check-options.js';
import { checkLocal } from '../check-files.js';
import { EXIT } from '../command.js';
import { digits, type FlagValues } from '../flags.js';
import { LOCAL_FLAGS, localOfCall, localOptions, MEDIA_FLAGS, mediaOptions } from '../media-flags.js';
import { RESULT_FLAGS, Results } from '../results.js';
import { SCALE_FLAGS } from '../scale-flags.js';
import { ACCOUNT_FLAGS, accountParameters } from './account-flags.js';
import { Conversation, type Outcome, type Script } from './conversation.js';
import { describeQuality, Display } from './display.js';
import { MAX_CALLS_FLAG } from './drain.js';
import { EXPECTATION_FLAGS, unmetExpectations } from './expectations.js';
import { openPhone, type Phone } from './phone.js';

export const MAX_COUNT = 100_000;

/** The flags that `call` and `answer` share. */
export const CAMPAIGN_FLAGS = {
  ...ACCOUNT_FLAGS,
  ...LOCAL_FLAGS,
  dtmf: digits('press these keys once the call is up'),
  ...MEDIA_FLAGS,
  encryption: {
    ...MEDIA_FLAGS.encryption,
    help: 'whether media is encrypted (default: offer clear media, and take either)',
  },
  'max-calls': MAX_CALLS_FLAG,
  ...SCALE_FLAGS,
  ...EXPECTATION_FLAGS,
  ...RESULT_FLAGS,
};

type CampaignFlags = FlagValues<typeof CAMPAIGN_FLAGS>;

/** The calls of one run of `call` or `answer`: it shows them, judges them, and sums them up. */
export class Campaign {
  readonly phone: Phone;
  readonly display = new Display();
  readonly #flags: CampaignFlags;
  readonly #results: Results;
  readonly #planned: number;
  readonly #running = new Set<Promise<void>>();
  /** Empty in an endless run, which prints each call as it ends. */
  readonly #outcomes: Outcome[] = [];
  #succeeded = 0;
  #failed = 0;

  /** `planned` may be Infinity. @throws InputError */
  static async open(flags: CampaignFlags, planned: number): Promise<Campaign> {
    const [local, media, parameters] = [localOptions(flags), mediaOptions(flags), accountParameters(flags)];
    await checkMediaOptions(media);
    await checkLocal(local, planned, flags.codec);
    const results = await Results.open(flags);
    const mediaOfCall = (index: number): AttachOptions => ({ ...media, ...localOfCall(local, index) });
    const phone = await openPhone({
      parameters,
      media: mediaOfCall,
      maxCalls: flags['max-calls'] ?? (planned === 1 ? 1 : undefined),
      scale: flags,
    });
    return new Campaign(phone, flags, results, planned);
  }

  private constructor(phone: Phone, flags: CampaignFlags, results: Results, planned: number) {
    this.phone = phone;
    this.#flags = flags;
    this.#results = results;
    this.#planned = planned;
    if (planned > 1)
      this.display.status = () =>
        `${this.#running.size} running, ${this.#succeeded} succeeded, ${this.#failed} failed`;
  }

  /** Takes a call to its end. */
  converse(call: ClientCall, script: Script): void {
    const conversation = new Conversation(call, script, this.#planned === 1 ? this.display : undefined);
    const done = conversation.run(this.phone.lineOf(call.path), this.#results).then((outcome) => {
      const unmet = unmetExpectations(this.#flags, outcome.digits, outcome.streams).join('; ');
      this.#running.delete(done);
      this.record({ ...outcome, error: outcome.error ?? (unmet || undefined) });
    });
    this.#running.add(done);
  }

  record(outcome: Outcome): void {
    if (outcome.error === undefined) this.#succeeded++;
    else this.#failed++;
    if (this.#planned < Infinity) this.#outcomes.push(outcome);
    else if (this.#flags.json) this.#results.print(outcome);
    else this.#say(describeOutcome(outcome));
  }

  /** Resolves when no call is running. */
  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }

  /** Ends what is still running, prints the result and gives the exit status. `error` is why the run broke off. */
  async finish(error?: string): Promise<number> {
    if (this.#running.size > 0) this.display.step('hanging up');
    await this.phone.close();
    await this.settled();
    this.display.close();
    const calls = this.#outcomes;
    const isEndless = this.#planned === Infinity;
    if (!isEndless && calls.length < this.#planned)
      error ??=
        calls.length === 0
          ? 'stopped before any call'
          : `stopped after ${calls.length} of ${this.#planned} calls`;
    const ok = error === undefined && (isEndless || this.#failed === 0);
    if (!this.#flags.json) {
      const lines = this.#planned === 1 ? calls.map(describeOutcome) : this.#summary();
      for (const line of error === undefined ? lines : [...lines, `failed: ${error}`]) this.#say(line);
    }
    await this.#results.finish({ ok, error, succeeded: this.#succeeded, failed: this.#failed, calls });
    return ok ? EXIT.success : EXIT.failure;
  }

  #summary(): string[] {
    const errors = new Map<string, number>();
    for (const { error } of this.#outcomes) if (error) errors.set(error, (errors.get(error) ?? 0) + 1);
    const setups = this.#outcomes.flatMap(({ setupMs }) => setupMs ?? []).sort((a, b) => a - b);
    const timing = `; set-up took ${setups[setups.length >> 1]} ms (median), at most ${setups.at(-1)} ms`;
    return [
      `${this.#succeeded} succeeded, ${this.#failed} failed${setups.length > 0 ? timing : ''}`,
      ...[...errors].map(([error, count]) => `  ${count} x ${error}`),
    ];
  }

  /** Results go to stdout, unless the recording does. */
  #say(line: string): void {
    if (this.#flags.record === '-') this.display.step(line);
    else console.log(printable(line));
  }
}

function describeOutcome({
  peer,
  error,
  setupMs,
  durationMs = 0,
  endedBy,
  digits: keys,
  streams,
}: Outcome): string {
  const ender = endedBy === 'remote' ? 'the far end' : 'us';
  const course = `answered in ${setupMs} ms, ended by ${ender} after ${(durationMs / 1000).toFixed(1)} s`;
  const details =
    setupMs === undefined ? [] : [course, keys && `keys ${keys}`, ...streams.map(describeQuality)];
  return `${peer}: ${[error && `failed: ${error}`, ...details].filter(Boolean).join('; ')}`;
}
