// The files through which D-Bus and Mission Control find and start us.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { basename, isAbsolute, join } from 'node:path';
import { managerFile } from '../../src/cm/index.js';
import { managerName } from '../../src/cm/names.js';
import { MANAGER_NAME, sipProtocol } from '../../src/sip/cm/protocol.js';
import { tp } from '../../src/spec/index.js';
import { InputError } from '../../src/util/input-error.js';
import { CAPABILITIES, CHANNEL_FILTER, CLIENT_NAME } from '../handler-service.js';

const SERVICES = 'dbus-1/services';
const PROGRAM = '/telepathy-media.cjs';

/** The user's own data folder. The XDG specification has a relative XDG_DATA_HOME ignored. */
export function userDataFolder(): string {
  const given = process.env['XDG_DATA_HOME'] ?? '';
  return isAbsolute(given) ? given : join(homedir(), '.local', 'share');
}

function dataFolders(): string[] {
  const shared = (process.env['XDG_DATA_DIRS'] || '/usr/local/share:/usr/share').split(':');
  return [...new Set([userDataFolder(), ...shared])];
}

/** The daemon reads Exec twice: as a key file's value, and then as a shell would. */
function quote(argument: string): string {
  if (/\p{Cc}/u.test(argument))
    throw new InputError(`a service file cannot hold ${JSON.stringify(argument)}`);
  return `'${argument.replaceAll("'", `'"'"'`).replaceAll('\\', '\\\\')}'`;
}

function unquote(quoted: string): string {
  return quoted.slice(1, -1).replaceAll(`'"'"'`, "'").replaceAll('\\\\', '\\');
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

/** The files of one of our programs: the text of each, by its path under a data folder. */
export type Files = ReadonlyMap<string, string>;

const servicePath = (busName: string): string => `${SERVICES}/${busName}.service`;

export function managerFiles(name: string, args: readonly string[]): Files {
  const busName = managerName(name);
  const named = name === MANAGER_NAME ? [] : [`--name=${name}`];
  return new Map([
    [
      `telepathy/managers/${name}.manager`,
      managerFile([sipProtocol], { ownMedia: !args.includes('--no-media') }),
    ],
    [servicePath(busName), serviceFile(busName, ['cm', ...named, ...args])],
  ]);
}

export function handlerFiles(args: readonly string[]): Files {
  return new Map([
    [`telepathy/clients/${MANAGER_NAME}.client`, clientFile()],
    [servicePath(CLIENT_NAME), serviceFile(CLIENT_NAME, ['handle', ...args])],
  ]);
}

/** A service that `install` has written. */
export interface Installed {
  readonly busName: string;
  /** The manager's name. The handler has none. */
  readonly manager?: string;
  readonly folder: string;
  /** Node, our program, and its arguments. */
  readonly command: readonly string[];
  /** All its files, under the folder. */
  readonly paths: readonly string[];
}

function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** The command in a service file, if we wrote it. */
function commandIn(text: string): string[] | undefined {
  const exec = /^Exec=('.*')$/m.exec(text)?.[1] ?? '';
  const command = (exec.match(/(?:'[^']*'|"'")+/g) ?? []).map(unquote);
  return command[1]?.endsWith(PROGRAM) ? command : undefined;
}

/** Whether another program has a file here, as rakia has under /usr. */
export function isForeign(path: string): boolean {
  if (!existsSync(path) || basename(path).split('.').includes(MANAGER_NAME)) return false;
  const text = textOf(path);
  return !commandIn(text) && !text.includes('\nparam-use-registrar=');
}

export function installedUnder(folder: string): Installed[] {
  const names = existsSync(join(folder, SERVICES)) ? readdirSync(join(folder, SERVICES)) : [];
  return names.flatMap((file) => {
    const busName = basename(file, '.service');
    const manager = busName.startsWith(managerName('')) ? busName.slice(managerName('').length) : undefined;
    const command = commandIn(textOf(join(folder, servicePath(busName))));
    if (!command || !file.endsWith('.service') || (!manager && busName !== CLIENT_NAME)) return [];
    const paths = [...(manager ? managerFiles(manager, []) : handlerFiles([])).keys()];
    return { busName, manager, folder, command, paths };
  });
}

/** Our services that the bus should find: of several files for one name, it takes that in the first data folder. */
export function installedServices(): Installed[] {
  return dataFolders()
    .flatMap(installedUnder)
    .filter(({ busName, folder }) => folder === dataFolderWith(servicePath(busName)));
}

/** The first of the XDG data folders that has this file. */
export function dataFolderWith(path: string): string | undefined {
  return dataFolders().find((folder) => existsSync(join(folder, path)));
}
