import type { PhoneCall } from '../phone/index.js';
import { InputError } from '../src/util/input-error.js';
import { log } from '../src/util/log.js';
import type { Call, CallResult } from '../streaming/media/call.js';
import { narrate } from './describe.js';
import { text, toggle, type FlagValues } from './flags.js';
import { openReport, type Report } from './report/open-report.js';
import type { Judgement } from './report/overview.js';
import { Run } from './report/run.js';
import { CallTimeline, type Conclusion } from './report/timeline.js';

const MAX_PROBLEMS = 100;

export const RESULT_FLAGS = {
  json: toggle('print the statistics as JSON'),
  report: text('FILE.html', 'write a page with the verdict, and plots of delay, jitter, loss and level'),
};

export interface CallSummary extends CallResult {
  readonly channel: string;
  /** The first of those that were logged. */
  readonly problems: readonly string[];
}

type ResultFlags = FlagValues<typeof RESULT_FLAGS> & {
  readonly play?: string;
  readonly record?: string;
  readonly loss?: number;
  readonly jitter?: number;
};

/** Follows a command's calls, and gives what `--json` and `--report` ask for. */
export class Results {
  readonly #flags: ResultFlags;
  readonly #report: Report | undefined;
  readonly #run = new Run();
  readonly #running = new Set<CallTimeline>();

  private constructor(flags: ResultFlags, report: Report | undefined) {
    this.#flags = flags;
    this.#report = report;
  }

  /** @throws InputError if the results would have nowhere to go. */
  static async open(flags: ResultFlags): Promise<Results> {
    const { json, report, play, record } = flags;
    if (json && record === '-') throw new InputError('--json and --record - both want stdout');
    return new Results(flags, report === undefined ? undefined : await openReport(report, [play, record]));
  }

  /** A call's part of the report, if there is one. */
  timeline(title: string): CallTimeline | undefined {
    const timeline = this.#report && new CallTimeline(title);
    if (timeline) this.#running.add(timeline);
    return timeline;
  }

  conclude(timeline: CallTimeline | undefined, conclusion?: Conclusion): void {
    if (timeline && this.#running.delete(timeline)) this.#run.add(Object.assign(timeline, conclusion));
  }

  /** Logs the call's problems, and with `--verbose` its steps. Resolves when it has closed. */
  async watch(call: Call): Promise<CallSummary> {
    const problems: string[] = [];
    const timeline = this.timeline(call.channel);
    followMedia(call, call.channel, 'Audio', timeline);
    call.on('problem', (message) => {
      noteProblem(call.channel, message, timeline);
      if (problems.length < MAX_PROBLEMS) problems.push(message);
    });
    const first: { fileProblem?: string; streamFailure?: string } = {};
    call.on('fileProblem', (message) => (first.fileProblem ??= message));
    call.on('streamFailed', (message) => (first.streamFailure ??= message));
    const { error, streams } = await call.closed;
    const hasCarried = streams.some(({ sent, received }) => sent.packets + received.packets > 0);
    const failures = [error, first.fileProblem, first.streamFailure, ...(hasCarried ? [] : problems)];
    this.conclude(timeline, { failures: [...new Set(failures)].filter((one) => one !== undefined) });
    if (error) log.app.warn(`${call.channel}: ${error}`);
    // A failed stream is no error here: the connection manager has been told, and acts on it. Of a file it knows nothing.
    return { channel: call.channel, error: error ?? first.fileProblem, streams, problems };
  }

  /** As `watch`, for a call of a phone, or one that it was transferred to. */
  followCall(call: PhoneCall, timeline: CallTimeline | undefined): void {
    const name = timeline?.tracks.length ? `Audio with ${call.peer}` : 'Audio';
    call.on('problem', (message) => noteProblem(call.peer, message, timeline));
    call.on('remoteHold', (held) => timeline?.mark('state', held ? 'put on hold' : 'taken off hold', name));
    void call.line.media.then((media) => media && followMedia(media, call.peer, name, timeline));
  }

  /** Prints one line of JSON, if that was asked for. */
  print(result: object): void {
    if (this.#flags.json) console.log(JSON.stringify(result));
  }

  /** Prints the command's result, if it has one, and writes the report. */
  async finish(result?: object, judgement?: Judgement): Promise<void> {
    const { loss: lossPercent, jitter: jitterMs } = this.#flags;
    if (result) this.print(result);
    for (const timeline of this.#running) this.conclude(timeline);
    await this.#report?.write(this.#run, { ...judgement, impairment: { lossPercent, jitterMs } });
  }
}

function followMedia(call: Call, title: string, track: string, timeline: CallTimeline | undefined): void {
  const stop = timeline?.watch(track, () => call.statistics().findLast(({ type }) => type === 'audio'));
  void call.closed.then(stop);
  narrate(call, (step) => {
    log.app.debug(`${title}: ${step}`);
    timeline?.mark('state', step, track);
  });
  call.on('digit', (digit) => timeline?.mark('digit', digit, track));
}

function noteProblem(title: string, message: string, timeline: CallTimeline | undefined): void {
  log.app.warn(`${title}: ${message}`);
  timeline?.mark('problem', message);
}
