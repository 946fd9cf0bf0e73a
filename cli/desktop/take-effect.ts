import { isDeepStrictEqual } from 'node:util';
import { pathOf } from '../../src/cm/names.js';
import { tp } from '../../src/spec/index.js';
import { log, messageOf } from '../../src/util/log.js';
import { CLIENT_NAME } from '../handler-service.js';
import { examineAccounts, examineBus, examineDispatch } from './diagnosis.js';
import { installedServices, installedUnder, type Installed } from './files.js';
import { ACCOUNT_MANAGER } from './mission-control.js';
import { DesktopBus } from './desktop-bus.js';

async function handlerHasCalls({ bus }: DesktopBus): Promise<boolean> {
  const handler = await bus.peer(CLIENT_NAME, { selective: true });
  return (await handler.proxy(pathOf(CLIENT_NAME), tp.Handler).get('HandledChannels')).length > 0;
}

/** Ends what the bus started from a service that has changed or gone, but never a call. */
async function retire(session: DesktopBus, { busName, manager, command }: Installed): Promise<void> {
  const owner = await session.ownerOf(busName);
  if (!owner || !isDeepStrictEqual(owner.command, command)) return;
  if (!manager && (await handlerHasCalls(session)))
    log.app.warn(
      `the old handler has a call. After it, run \`kill ${owner.pid}\`, and then this command again`,
    );
  else if (await session.stop(busName, owner)) console.log(`stopped the old ${busName}`);
  else log.app.warn(`the old ${busName} will stop when its calls have ended`);
}

/** Mission Control lists the services only as it starts; but it notices any client that is running. */
async function introduceHandler(session: DesktopBus): Promise<void> {
  const isNeeded =
    (await session.activatable()).includes(CLIENT_NAME) &&
    (await session.ownerOf(ACCOUNT_MANAGER)) &&
    !(await session.dispatcherKnows(CLIENT_NAME));
  if (!isNeeded) return;
  await session.start(CLIENT_NAME);
  console.log('started the handler, so that the running Mission Control finds it');
}

/** Brings the running session into line with a folder, which had `before`. Warns of what is left for the user to do. */
export async function takeEffect(folder: string, before: readonly Installed[]): Promise<void> {
  const session = await DesktopBus.open().catch(() => undefined);
  if (!session) return console.log('there is no session bus here, so this takes effect at the next login');
  try {
    await session.reload();
    const now = installedUnder(folder);
    for (const old of before)
      if (!now.some((service) => isDeepStrictEqual(service, old))) await retire(session, old);
    // A folder that this session does not read, as when a package is being built, is no fault.
    if (!installedServices().some((service) => service.folder === folder)) return;
    await introduceHandler(session);
    for (const examine of [examineBus, examineDispatch, examineAccounts])
      await examine(session).catch((error: unknown) => log.app.warn(messageOf(error)));
  } catch (error) {
    throw new Error(
      `the files are in order, but the running session has not taken them up: ${messageOf(error)}`,
      { cause: error },
    );
  } finally {
    session.close();
  }
}
