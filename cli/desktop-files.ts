// The files through which D-Bus and Mission Control find and start us.
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { managerFile } from '../src/cm/index.js';
import { MANAGER_NAME, sipProtocol } from '../src/sip/cm/protocol.js';
import { tp } from '../src/spec/index.js';
import { InputError } from '../src/util/input-error.js';
import { CAPABILITIES, CHANNEL_FILTER, CLIENT_NAME } from './handler-service.js';

const MANAGER_BUS_NAME = `${tp.ConnectionManager.name}.${MANAGER_NAME}`;

/** The user's own data folder. The XDG specification has a relative XDG_DATA_HOME ignored. */
export function userDataFolder(): string {
  const given = process.env['XDG_DATA_HOME'] ?? '';
  return isAbsolute(given) ? given : join(homedir(), '.local', 'share');
}

/** The daemon reads Exec twice: as a key file's value, and then as a shell would. */
function quote(argument: string): string {
  if (/\p{Cc}/u.test(argument))
    throw new InputError(`a service file cannot hold ${JSON.stringify(argument)}`);
  return `'${argument.replaceAll("'", `'"'"'`).replaceAll('\\', '\\\\')}'`;
}

function serviceFile(name: string, args: readonly string[]): string {
  const command = [process.execPath, createRequire(import.meta.url).resolve('#cli'), ...args];
  return `[D-BUS Service]\nName=${name}\nExec=${command.map(quote).join(' ')}\n`;
}

function clientFile(): string {
  const groups = [
    [`[${tp.Client.name}]`, `Interfaces=${tp.Handler.name};`],
    ...CHANNEL_FILTER.map((filter, index) => [
      `[${tp.Handler.name}.HandlerChannelFilter ${index}]`,
      ...Object.entries(filter).map(
        ([name, { signature, value }]) => `${name} ${signature}=${String(value)}`,
      ),
    ]),
    [`[${tp.Handler.name}.Capabilities]`, ...CAPABILITIES.map((token) => `${token}=true`)],
  ];
  return groups.map((lines) => `${lines.join('\n')}\n`).join('\n');
}

/** Each file's path under a data folder, and its text. The arguments are added to `cm` and to `handle`. */
export function desktopFiles(
  cmArgs: readonly string[] = [],
  handleArgs: readonly string[] = [],
): Map<string, string> {
  return new Map([
    [`telepathy/managers/${MANAGER_NAME}.manager`, managerFile([sipProtocol])],
    [`telepathy/clients/${MANAGER_NAME}.client`, clientFile()],
    [`dbus-1/services/${MANAGER_BUS_NAME}.service`, serviceFile(MANAGER_BUS_NAME, ['cm', ...cmArgs])],
    [`dbus-1/services/${CLIENT_NAME}.service`, serviceFile(CLIENT_NAME, ['handle', ...handleArgs])],
  ]);
}
