import { createRequire } from 'node:module';
import { InputError } from '../src/util/input-error.js';
import { log, messageOf } from '../src/util/log.js';
import { columns, EXIT, type Command } from './command.js';

/** Each is loaded only when it is run. */
const COMMANDS: readonly (readonly [
  name: string,
  summary: string,
  load: () => Promise<{ command: Command }>,
])[] = [
  [
    'selftest',
    'make a whole call between two local parties, and measure it',
    () => import('./commands/selftest.js'),
  ],
  ['call', 'place a SIP call', () => import('./commands/call.js')],
  ['answer', 'answer a SIP call', () => import('./commands/answer.js')],
  [
    'attach',
    "stream the media of a connection manager's call channels",
    () => import('./commands/attach.js'),
  ],
  ['handle', 'stream the calls that Mission Control dispatches', () => import('./commands/handle.js')],
  ['cm', 'run the SIP connection manager', () => import('./commands/cm.js')],
  [
    'install',
    'register the connection manager and the handler with the desktop',
    () => import('./commands/install.js'),
  ],
  ['dial', "place a call on a desktop's account", () => import('./commands/dial.js')],
  ['pickup', "answer a call on a desktop's account", () => import('./commands/pickup.js')],
  ['doctor', 'check this machine, and say how to get what is missing', () => import('./commands/doctor.js')],
];

const USAGE = `Usage: telepathy-media COMMAND [OPTIONS]

${columns(COMMANDS.map(([name, summary]) => [name, summary]))}

"telepathy-media COMMAND --help" lists a command's options.`;

async function main([name, ...args]: string[]): Promise<number> {
  if (name === '--version') {
    console.log((createRequire(import.meta.url)('../../package.json') as { version: string }).version);
    return EXIT.success;
  }
  if (name === '--help' || name === '-h' || name === 'help') {
    console.log(USAGE);
    return EXIT.success;
  }
  const load = COMMANDS.find(([known]) => known === name)?.[2];
  if (!load) {
    if (name !== undefined) log.app.warn(`there is no command "${name}"`);
    console.error(USAGE);
    return EXIT.usage;
  }
  return (await load()).command(args);
}

// A reader that has gone away, as after `| head`, must not end the calls.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

// Should everything end while the command still waits, that is no success.
process.exitCode = EXIT.failure;
void main(process.argv.slice(2))
  .catch((error: unknown) => {
    log.app.warn(messageOf(error));
    return error instanceof InputError ? EXIT.usage : EXIT.failure;
  })
  .then((status) => (process.exitCode = status));
