// Whether a desktop's calls would reach us. Each function says what it found, or throws what is wrong.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { tp } from '../../src/spec/index.js';
import { CLIENT_NAME } from '../handler-service.js';
import { dataFolderWith, installedServices, type Installed } from './files.js';
import { ACCOUNT_MANAGER, MissionControl } from './mission-control.js';
import { DesktopBus } from './desktop-bus.js';

const nameOf = ({ manager }: Installed): string => (manager ? `the manager ${manager}` : 'the handler');

function requireInstalled(): Installed[] {
  const services = installedServices();
  if (!services.some(({ manager }) => manager)) throw new Error('not installed');
  return services;
}

export async function inSession(examine: (session: DesktopBus) => Promise<string>): Promise<string> {
  const session = await DesktopBus.open().catch(() => {
    throw new Error('there is no session bus to ask');
  });
  return examine(session).finally(() => session.close());
}

export function examineMissionControl(): string {
  const folder = dataFolderWith('dbus-1/services/org.freedesktop.Telepathy.MissionControl5.service');
  if (folder === undefined) throw new Error('not installed');
  return `under ${folder}`;
}

export function examineFiles(): string {
  const services = requireInstalled();
  for (const service of services) {
    const { folder, paths, command } = service;
    const gone = [...paths.map((path) => join(folder, path)), ...command.slice(0, 2)].find(
      (path) => !existsSync(path),
    );
    if (gone) throw new Error(`${nameOf(service)} needs ${gone}, which is not there`);
  }
  return `under ${[...new Set(services.map(({ folder }) => folder))].join(' and ')}`;
}

export async function examineBus(session: DesktopBus): Promise<string> {
  const services = requireInstalled();
  const known = await session.activatable();
  for (const service of services) {
    if (!known.includes(service.busName))
      throw new Error(
        `the running bus has not read ${join(service.folder, 'dbus-1/services')}. ` +
          'It looks only under the XDG_DATA_HOME and XDG_DATA_DIRS that it was started with',
      );
    const { pid, command: [program] = [], command = [] } = (await session.ownerOf(service.busName)) ?? {};
    if (program && !command.some((part) => part.includes('telepathy-media')))
      throw new Error(
        `${basename(program)} is still running in the place of ${nameOf(service)}. When it has no call, ` +
          `run \`kill ${pid}\`; Mission Control then reconnects its accounts`,
      );
  }
  return `it can start ${services.map(nameOf).join(' and ')}`;
}

export async function examineDispatch(session: DesktopBus): Promise<string> {
  if (!requireInstalled().some(({ busName }) => busName === CLIENT_NAME)) {
    const names = [...(await session.running()), ...(await session.activatable())];
    if (!names.some((name) => name.startsWith(`${tp.Client.name}.`)))
      throw new Error(
        "calls are left to the desktop's own call program, and the bus knows no Telepathy client",
      );
    return "calls are left to the desktop's own call program";
  }
  if (!(await session.ownerOf(ACCOUNT_MANAGER))) {
    if (!(await session.activatable()).includes(CLIENT_NAME))
      throw new Error('the bus does not know the handler, so Mission Control will not find it');
    return 'Mission Control will find the handler when it starts';
  }
  const knows = await session.dispatcherKnows(CLIENT_NAME);
  if (knows) return 'Mission Control knows the handler';
  throw new Error(
    knows === false
      ? 'Mission Control started before the handler was installed, and does not know it'
      : 'the handler is not running, and the bus does not say whether Mission Control knows it',
  );
}

/** The running Mission Control's accounts on our managers. */
export async function examineAccounts(session: DesktopBus): Promise<string> {
  const managers = requireInstalled().map(({ manager }) => manager);
  const dispatcher = await session.ownerOf(ACCOUNT_MANAGER);
  if (!dispatcher) return 'not asked for, since Mission Control is not running';
  const all = await (await MissionControl.open(session.bus)).accounts();
  const accounts = all.filter(({ manager }) => managers.includes(manager));
  const invalid = accounts.find(({ valid }) => !valid);
  if (invalid)
    throw new Error(
      `Mission Control holds ${invalid.name} to be invalid. If it started while that manager was missing, ` +
        `restart it: \`kill ${dispatcher.pid}; sleep 1; mc-tool list\``,
    );
  const enabled = accounts.filter((account) => account.enabled);
  if (accounts[0] && enabled.length === 0)
    throw new Error(`no account is enabled: run \`mc-tool enable ${accounts[0].name}\``);
  return enabled.map(({ name }) => name).join(', ') || 'none yet';
}
