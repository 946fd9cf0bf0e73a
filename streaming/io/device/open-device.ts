import { execFile } from 'node:child_process';
import { InputError } from '../../../src/util/input-error.js';
import { reasonOf } from '../ends.js';
import { Microphone } from './microphone.js';
import { type Command, SOUND_SYSTEMS } from './sound-systems.js';
import { Speaker } from './speaker.js';

const PROBE_TIMEOUT_MS = 5000;

/** Plays nothing. Returns why that failed, if it did. */
function probe([program, ...args]: Command, debianPackage: string): Promise<string | undefined> {
  return new Promise((done) => {
    execFile(
      program,
      args,
      { timeout: PROBE_TIMEOUT_MS, killSignal: 'SIGKILL' },
      (error, _stdout, stderr) => {
        if (!error) done(undefined);
        else if (error.code === 'ENOENT') done(`${program} is not installed (Debian: ${debianPackage})`);
        else done(`${program}: ${error.killed ? 'no answer' : stderr.split('\n')[0] || reasonOf(error)}`);
      },
    ).stdin?.end();
  });
}

/**
 * Finds a sound system that works. `choice` is empty, or `SYSTEM`, `SYSTEM:DEVICE` or `SYSTEM:MICROPHONE+SPEAKER`.
 * @throws InputError with the reason for each one tried.
 */
export async function openDevice(
  choice: string,
  problem: (message: string) => void,
): Promise<{ microphone: Microphone; speaker: Speaker }> {
  const [, wanted = '', input = '', output = input] = /^([^:]*)(?::([^+]*)(?:\+(.*))?)?$/s.exec(choice) ?? [];
  const systems = [...SOUND_SYSTEMS].filter(([name]) => wanted === '' || wanted === name);
  if (systems.length === 0)
    throw new InputError(
      `"${wanted}" is no sound system: choose from ${[...SOUND_SYSTEMS.keys()].join(', ')}`,
    );

  const failures = new Map<string, string>();
  for (const [name, { debianPackage, dialects }] of systems) {
    for (const dialect of dialects) {
      const failure = await probe(dialect.play(output), debianPackage);
      if (failure === undefined)
        return {
          microphone: new Microphone(dialect.record(input), problem),
          speaker: await Speaker.open(dialect.play(output), problem),
        };
      failures.set(name, failure);
    }
  }
  throw new InputError(`cannot use a sound device: ${[...failures.values()].join('; ')}`);
}
