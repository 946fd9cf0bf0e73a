import { InputError } from '../src/util/input-error.js';
import { log } from '../src/util/log.js';
import type { Call, CallResult } from '../streaming/media/call.js';
import { narrate } from './describe.js';
import { toggle, type FlagValues } from './flags.js';

const MAX_PROBLEMS = 100;

export const RESULT_FLAGS = {
  json: toggle('print the statistics as JSON'),
};

export interface CallSummary extends CallResult {
  readonly channel: string;
  /** The first of those that were logged. */
  readonly problems: readonly string[];
}

type ResultFlags = FlagValues<typeof RESULT_FLAGS> & { readonly record?: string };

/** Follows a command's calls, and gives what `--json` and `--report` ask for. */
export class Results {
  readonly #flags: ResultFlags;

  /** @throws InputError if the results would have nowhere to go. */
  constructor(flags: ResultFlags) {
    if (flags.json && flags.record === '-') throw new InputError('--json and --record - both want stdout');
    this.#flags = flags;
  }

  /** Logs the call's problems, and with `--verbose` its steps. Resolves when it has closed. */
  async watch(call: Call, title: string = call.channel): Promise<CallSummary> {
    const problems: string[] = [];
    narrate(call, (step) => log.debug(`${title}: ${step}`));
    call.on('problem', (message) => {
      log.warn(`${title}: ${message}`);
      if (problems.length < MAX_PROBLEMS) problems.push(message);
    });
    const result = await call.closed;
    if (result.error) log.warn(`${title}: ${result.error}`);
    return { channel: call.channel, ...result, problems };
  }

  /** Prints one line of JSON, if that was asked for. */
  print(result: object): void {
    if (this.#flags.json) console.log(JSON.stringify(result));
  }

  /** Prints the command's result, if it has one, and writes the report. */
  async finish(result?: object): Promise<void> {
    if (result) this.print(result);
  }
}
