import { InputError } from '../src/util/input-error.js';
import { log } from '../src/util/log.js';
import type { Call, CallResult } from '../streaming/media/call.js';
import { narrate } from './describe.js';
import { text, toggle, type FlagValues } from './flags.js';
import { openReport, type Report } from './report/open-report.js';
import { CallTimeline } from './report/timeline.js';

const MAX_PROBLEMS = 100;
/** A report shows a command's first calls. */
const MAX_REPORTED_CALLS = 50;

export const RESULT_FLAGS = {
  json: toggle('print the statistics as JSON'),
  report: text('FILE.html', 'write a page that plots delay, jitter, loss and level'),
};

export interface CallSummary extends CallResult {
  readonly channel: string;
  /** The first of those that were logged. */
  readonly problems: readonly string[];
}

type ResultFlags = FlagValues<typeof RESULT_FLAGS> & { readonly play?: string; readonly record?: string };

/** Follows a command's calls, and gives what `--json` and `--report` ask for. */
export class Results {
  readonly #json: boolean;
  readonly #report: Report | undefined;
  readonly #timelines: CallTimeline[] = [];

  private constructor(json: boolean, report: Report | undefined) {
    this.#json = json;
    this.#report = report;
  }

  /** @throws InputError if the results would have nowhere to go. */
  static async open({ json = false, report, play, record }: ResultFlags): Promise<Results> {
    if (json && record === '-') throw new InputError('--json and --record - both want stdout');
    return new Results(json, report === undefined ? undefined : await openReport(report, [play, record]));
  }

  /** A call's part of the report, if there is one with room for it. */
  timeline(title: string): CallTimeline | undefined {
    if (!this.#report || this.#timelines.length >= MAX_REPORTED_CALLS) return undefined;
    const timeline = new CallTimeline(title);
    this.#timelines.push(timeline);
    return timeline;
  }

  /** Logs the call's problems, and with `--verbose` its steps. Resolves when it has closed. */
  async watch(call: Call, title: string = call.channel): Promise<CallSummary> {
    const problems: string[] = [];
    const timeline = this.timeline(title);
    timeline?.watch('audio', () => call.statistics().findLast(({ type }) => type === 'audio'));
    narrate(call, (step) => {
      log.app.debug(`${title}: ${step}`);
      timeline?.mark('state', step);
    });
    call.on('digit', (digit) => timeline?.mark('digit', digit));
    call.on('problem', (message) => {
      log.app.warn(`${title}: ${message}`);
      timeline?.mark('problem', message);
      if (problems.length < MAX_PROBLEMS) problems.push(message);
    });
    const result = await call.closed;
    timeline?.close();
    if (result.error) log.app.warn(`${title}: ${result.error}`);
    return { channel: call.channel, ...result, problems };
  }

  /** Prints one line of JSON, if that was asked for. */
  print(result: object): void {
    if (this.#json) console.log(JSON.stringify(result));
  }

  /** Prints the command's result, if it has one, and writes the report. */
  async finish(result?: object): Promise<void> {
    if (result) this.print(result);
    for (const timeline of this.#timelines) timeline.close();
    await this.#report?.write(this.#timelines);
  }
}
