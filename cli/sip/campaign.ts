import { loadPrompt } from '../../phone/hearing/prompt.js';
import { Phone, type Outcome, type PhoneCall, type SipMessage } from '../../phone/index.js';
import { Exchange } from '../../phone/exchange.js';
import { checkedKeys } from '../../phone/keys.js';
import { DTMF_MODES } from '../../phone/options.js';
import { outcomeOf, withFailures } from '../../phone/outcome.js';
import { BusError, errorName } from '../../src/spec/index.js';
import { ChurnSet } from '../../src/util/churn.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf, printable } from '../../src/util/log.js';
import { checkApart, checkLocal } from '../check-files.js';
import { EXIT } from '../command.js';
import { choice, digits, text, toggle, type FlagValues } from '../flags.js';
import { LOCAL_FLAGS, localOptions, MEDIA_FLAGS, mediaOptions } from '../media-flags.js';
import { Reasons } from '../report/run.js';
import { describePercentiles, FIGURE_NAMES, FIGURES, Spread, type Summary } from '../report/spread.js';
import { RESULT_FLAGS, Results } from '../results.js';
import { SCALE_FLAGS, serveHandlerMetrics, threadsOf } from '../scale-flags.js';
import { tuneWhenBusy } from '../tuning.js';
import { ACCOUNT_FLAGS, accountParameters, PASSWORD_VARIABLE } from './account-flags.js';
import { ScriptedCall, type ScriptedOutcome, type Script } from './scripted-call.js';
import { describeOutcome, Display } from './display.js';
import { MAX_CALLS_FLAG } from './drain.js';
import { EXPECTATION_FLAGS, failuresOf, hasExpectations, type Expectations } from './expectations.js';

export const MAX_COUNT = 100_000;

/** The flags that `call` and `answer` share. */
export const CAMPAIGN_FLAGS = {
  ...ACCOUNT_FLAGS,
  ...LOCAL_FLAGS,
  dtmf: digits('press these keys once the call is up'),
  'dtmf-mode': choice(
    DTMF_MODES,
    'how keys are sent (default: as events if the far end takes them, else as tones)',
  ),
  ...MEDIA_FLAGS,
  encryption: {
    ...MEDIA_FLAGS.encryption,
    help: 'whether media is encrypted (default: offer clear media, and take either)',
  },
  'max-calls': MAX_CALLS_FLAG,
  ...SCALE_FLAGS,
  ...EXPECTATION_FLAGS,
  ...RESULT_FLAGS,
  trace: toggle('print each SIP message whole, with credentials and keys masked'),
  pcap: text('FILE', 'write the SIP and RTP to this file, for Wireshark'),
};

type CampaignFlags = FlagValues<typeof CAMPAIGN_FLAGS> & Expectations;

/** What `--json` prints at the end. */
export interface CampaignResult {
  readonly ok: boolean;
  /** Why the run broke off, or failed in a way that lies with no one call. */
  readonly error?: string;
  readonly succeeded: number;
  readonly failed: number;
  /** Only for a run of several calls. */
  readonly percentiles?: Summary;
  readonly calls: readonly ScriptedOutcome[];
}

/** The calls of one run of `call` or `answer`: it shows them, judges them, and sums them up. */
export class Campaign {
  readonly phone: Phone;
  readonly display = new Display();
  /** Resolves with the cause, if the registration is lost for good. */
  readonly lost: Promise<string>;
  readonly #flags: CampaignFlags;
  readonly #results: Results;
  readonly #planned: number;
  readonly #hasPassword: boolean;
  readonly #running = new ChurnSet<Promise<void>>();
  /** Empty in an endless run, which prints each call as it ends. */
  readonly #outcomes: ScriptedOutcome[] = [];
  readonly #reasons = new Reasons();
  readonly #spread = new Spread();
  #succeeded = 0;
  #failed = 0;

  /** `planned` may be Infinity. @throws InputError */
  static async open(
    flags: CampaignFlags,
    planned: number,
    followTransfers: boolean | undefined,
  ): Promise<Campaign> {
    const { pcap, report, 'expect-sound': sounds = [] } = flags;
    const [local, media, parameters] = [localOptions(flags), mediaOptions(flags), accountParameters(flags)];
    if (flags.dtmf !== undefined) checkedKeys(flags.dtmf);
    if (/^,+$/.test(flags['expect-dtmf'] ?? '')) throw new InputError('--expect-dtmf names no key');
    await checkLocal(local, planned, flags.codec);
    await Promise.all(sounds.map((file) => loadPrompt(file, local.rateHz)));
    const inputs = [...sounds, local.playVideo, flags['password-file']];
    await checkApart([pcap, report, local.record, local.recordVideo], [...inputs, local.play]);
    const results = await Results.open(flags);
    const phone = await Phone.create({
      account: flags.account,
      parameters,
      media: { ...media, ...local },
      dtmfMode: flags['dtmf-mode'],
      followTransfers,
      maxCalls: flags['max-calls'],
      pcap,
      ends: { voice: false, ear: sounds.length > 0 },
      patient: planned > 1,
      threads: threadsOf(flags),
    });
    tuneWhenBusy(phone.handler);
    await serveHandlerMetrics(flags, phone.handler, phone.handlerBus);
    return new Campaign(phone, flags, results, planned, Boolean(parameters['password']));
  }

  private constructor(
    phone: Phone,
    flags: CampaignFlags,
    results: Results,
    planned: number,
    hasPassword: boolean,
  ) {
    this.phone = phone;
    this.lost = phone.next('disconnected').then(([error]) => error.message);
    this.#flags = flags;
    this.#results = results;
    this.#planned = planned;
    this.#hasPassword = hasPassword;
    phone.on('text', ({ from, text: said }) => this.display.step(`text from ${from}: ${said}`));
    if (flags.trace) phone.on('trace', (message) => this.display.trace(message));
    if (planned > 1)
      this.display.status = () =>
        `${this.#running.size} running, ${this.#succeeded} succeeded, ${this.#failed} failed`;
  }

  /** Listens, and registers if there is a registrar. Rejects in plain words. */
  async connect(): Promise<void> {
    await this.phone.connect().catch((error: Error) => {
      const isRefused =
        error.cause instanceof BusError && error.cause.errorName === errorName('AuthenticationFailed');
      if (!isRefused || this.#hasPassword) throw error;
      throw new Error(`${error.message}; set ${PASSWORD_VARIABLE}, or use --password-file`);
    });
  }

  /** Takes a call to its end. */
  conduct(call: PhoneCall, script: Script): void {
    const display = this.#planned === 1 ? this.display : undefined;
    const timeline = this.#results.timeline(call.peer);
    const legs: PhoneCall[] = [];
    const watch = (leg: PhoneCall): void => {
      legs.push(leg);
      display?.follow(leg);
      this.#results.followCall(leg, timeline);
    };
    const scripted = new ScriptedCall(
      call,
      { ...script, rateHz: this.#flags['sample-rate'] },
      (step) => display?.step(step),
      watch,
    );
    const done = scripted.run().then((outcome) => {
      this.#running.delete(done);
      const failures = failuresOf(this.#flags, outcome);
      const messages =
        timeline || this.#flags.turn || this.#flags.stun
          ? legs.flatMap((leg) => leg.messages).sort((a, b) => a.timeMs - b.timeMs)
          : [];
      if (this.#flags.turn && lacksRelay(messages)) failures.push('the TURN server gave us no relay');
      const problems = [...outcome.problems];
      if (this.#flags.stun && lacksReflection(outcome, messages)) {
        const isHidden =
          this.#flags['ice-backend'] === 'datachannel' &&
          outcome.streams.some(({ transport }) => transport === 'ice');
        if (isHidden) problems.push('the datachannel backend does not tell whether the STUN server answered');
        else failures.push(`the STUN server ${this.#flags.stun} did not tell us our address`);
      }
      this.#record({ ...outcome, ...withFailures(outcome, failures), problems }, messages, timeline);
    });
    this.#running.add(done);
  }

  /** Counts a call that the phone refused by itself. */
  refused(outcome: Outcome, messages: readonly SipMessage[]): void {
    this.#record(outcome, messages);
  }

  /** Counts a call that could not be placed. */
  unplaced(peer: string, error: unknown): void {
    this.#record(outcomeOf(new Exchange(true), { peer, failures: [messageOf(error)] }), []);
  }

  /** Resolves when no call is running. */
  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running.all);
  }

  /** Ends what is still running, prints the result and gives the exit status. `error` is why the run broke off. */
  async finish(error?: string): Promise<number> {
    if (this.#running.size > 0) this.display.step('hanging up');
    await this.phone.close().catch((thrown: unknown) => (error ??= messageOf(thrown)));
    await this.settled();
    this.display.close();
    const calls = this.#outcomes;
    const isEndless = this.#planned === Infinity;
    if (!isEndless && calls.length < this.#planned)
      error ??=
        calls.length === 0
          ? 'stopped before any call'
          : `stopped after ${calls.length} of ${this.#planned} calls`;
    // A service that is asked for nothing but to answer is not to blame for its callers.
    const ok = error === undefined && (this.#failed === 0 || (isEndless && !hasExpectations(this.#flags)));
    const percentiles = this.#planned > 1 ? this.#spread.summary() : undefined;
    if (!this.#flags.json) {
      const lines = percentiles ? this.#describe(percentiles) : calls.map(describeOutcome);
      for (const line of error === undefined ? lines : [...lines, `failed: ${error}`]) this.#say(line);
    }
    const result: CampaignResult = {
      ok,
      error,
      succeeded: this.#succeeded,
      failed: this.#failed,
      percentiles,
      calls,
    };
    await this.#results.finish(result, { ok, failures: error === undefined ? [] : [error] });
    return ok ? EXIT.success : EXIT.failure;
  }

  #record(
    outcome: ScriptedOutcome,
    messages: readonly SipMessage[],
    timeline = this.#results.timeline(outcome.peer),
  ): void {
    const { error, failures, setupMs, streams } = outcome;
    if (error === undefined) this.#succeeded++;
    else this.#failed++;
    for (const failure of failures) this.#reasons.add(failure);
    this.#spread.add(
      setupMs,
      streams.filter(({ type }) => type === 'audio'),
    );
    this.#results.conclude(timeline, { failures, setupMs, messages, outcome });
    if (this.#planned < Infinity) this.#outcomes.push(outcome);
    else if (this.#flags.json) this.#results.print(outcome);
    else this.#say(describeOutcome(outcome));
  }

  #describe(percentiles: Summary): string[] {
    return [
      `${this.#succeeded} succeeded, ${this.#failed} failed`,
      ...this.#reasons.all.map(({ example, count }) => `  ${count} x ${example}`),
      ...FIGURE_NAMES.flatMap((name) =>
        percentiles[name] ? `${FIGURES[name].title}: ${describePercentiles(name, percentiles[name])}` : [],
      ),
    ];
  }

  /** Results go to stdout, unless the recording does. */
  #say(line: string): void {
    if (this.#flags.record === '-') this.display.step(line);
    else process.stdout.write(`${printable(line)}\n`);
  }
}

/** Whether we described our media with no sign that a STUN server had answered on any port. */
function lacksReflection({ streams }: Outcome, messages: readonly SipMessage[]): boolean {
  const described = messages.filter(({ direction, text: sent }) => direction === 'sent' && /^m=/m.test(sent));
  return (
    described.length > 0 &&
    !streams.some(({ stunAnswered }) => stunAnswered) &&
    !described.some((message) => / typ srflx/.test(message.text))
  );
}

/** Whether we gave ICE candidates, and no relayed one among them. */
function lacksRelay(messages: readonly SipMessage[]): boolean {
  const offers = messages.filter(
    ({ direction, text: sent }) => direction === 'sent' && /^a=candidate:/m.test(sent),
  );
  return offers.length > 0 && !offers.some((offer) => / typ relay/.test(offer.text));
}
