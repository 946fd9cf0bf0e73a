#!/usr/bin/env node
import { createRequire } from 'node:module';
import { InputError } from '../src/util/input-error.js';
import { log, messageOf } from '../src/util/log.js';
import { columns, EXIT, type Command } from './command.js';

/** Each is `commands/NAME.js`, loaded only when it is run. */
const COMMANDS: readonly (readonly [name: string, summary: string])[] = [
  ['selftest', 'make a whole call between two local parties, and measure it'],
  ['call', 'place a SIP call'],
  ['answer', 'answer a SIP call'],
  ['attach', "stream the media of a connection manager's call channels"],
  ['handle', 'stream the calls that Mission Control dispatches'],
  ['cm', 'run the SIP connection manager'],
  ['install', 'register the connection manager and the handler with the desktop'],
  ['doctor', 'check this machine, and say how to get what is missing'],
];

const USAGE = `Usage: telepathy-media COMMAND [OPTIONS]

${columns(COMMANDS)}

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
  if (!COMMANDS.some(([known]) => known === name)) {
    if (name !== undefined) log.warn(`there is no command "${name}"`);
    console.error(USAGE);
    return EXIT.usage;
  }
  const { command } = (await import(`./commands/${name}.js`)) as { command: Command };
  return command(args);
}

// A reader that has gone away, as after `| head`, must not end the calls.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

process.exitCode = await main(process.argv.slice(2)).catch((error: unknown) => {
  log.warn(messageOf(error));
  return error instanceof InputError ? EXIT.usage : EXIT.failure;
});
