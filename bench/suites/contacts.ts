// A client fetches long lists from `cm`, over a bus daemon, while the same manager has a call that echoes a tone.
// The caller is another process: what it had to conceal is the gaps in the call.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPrivateDaemon } from '../../src/bus/private-daemon.js';
import { Account, connectBus, type Bus } from '../../src/client/index.js';
import { contactsPath } from '../../src/sip/contacts/stored-contacts.js';
import { tp } from '../../src/spec/index.js';
import type { CallResult } from '../../streaming/index.js';
import { median, type Row, type Suite } from '../measure.js';

const CLI = createRequire(import.meta.url).resolve('#cli');
/** The longer comes first, to warm up both ends. */
const SIZES = [10_000, 1000];
const FETCHES = 11;
const PORT = 5090;
const ATTRIBUTES = [tp.ContactGroups, tp.ContactBlocking, tp.Aliasing, tp.SimplePresence].map(
  ({ name }) => name,
);

interface Manager {
  readonly bus: Bus;
  /** Its XDG_DATA_HOME. */
  readonly home: string;
  readonly pid: number;
}

const row = (measure: string, ours: number): Row => ({ measure, unit: 'ms', ours, peers: {} });

function storeList(home: string, account: string, size: number): void {
  const contacts = Array.from({ length: size }, (_, index) => ({
    id: `sip:user${index}@example.org`,
    listed: true,
    groups: [`Team ${index % 20}`],
    alias: `User ${index}`,
  }));
  const path = contactsPath(account, home);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify({ version: 1, account, groups: [], contacts }));
}

async function connect(bus: Bus, name: string, port?: number): Promise<Account> {
  const parameters = { account: name, 'use-registrar': false, 'local-port': port };
  const account = await Account.request(bus, { manager: 'tpmedia', protocol: 'sip', parameters });
  await account.connect();
  return account;
}

/** Unlike the wall clock, the time that a process's main thread has run hardly counts other programs' load. */
const cpuMs = (pid: number): number =>
  Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, 'utf8'), 10) / 1e6;

async function fetchList({ bus, home, pid }: Manager, size: number): Promise<Row[]> {
  const name = `sip:list${size}@example.org`;
  storeList(home, name, size);
  const { peer, path } = await connect(bus, name);
  const wallMs: number[] = [];
  const managerMs: number[] = [];
  while (wallMs.length < FETCHES) {
    const [startMs, startCpuMs] = [performance.now(), cpuMs(pid)];
    const list = await peer.proxy(path, tp.ContactList).call('GetContactListAttributes', ATTRIBUTES, false);
    wallMs.push(performance.now() - startMs);
    managerMs.push(cpuMs(pid) - startCpuMs);
    if (list.size !== size) throw new Error(`expected ${size} contacts, got ${list.size}`);
  }
  return [
    row(`Fetch ${size} contacts with all attributes`, median(wallMs)),
    row(`The manager's CPU time for those ${size}`, median(managerMs)),
  ];
}

/** How much of a call was concealed, and how long it took, with `work` going on. */
async function duringCall(
  phone: Account,
  tone: string,
  work: () => Promise<unknown>,
): Promise<[number, number]> {
  const caller = spawn(process.execPath, [
    CLI,
    'call',
    `sip:phone@127.0.0.1:${PORT}`,
    '--play',
    tone,
    '--json',
  ]);
  const output = text(caller.stdout);
  const [call] = await phone.next('call');
  await call.accept();
  await call.active();
  const startMs = performance.now();
  await work();
  const durationMs = performance.now() - startMs;
  caller.kill('SIGINT');
  const received = (JSON.parse(await output) as { calls: CallResult[] }).calls[0]?.streams[0]?.received;
  if (!received?.audibleMs) throw new Error('the call carried no sound');
  return [received.concealedMs, durationMs];
}

async function measure(manager: Manager): Promise<Row[]> {
  const { bus, home } = manager;
  const tone = join(home, 'tone.wav');
  spawnSync('sox', ['-n', '-r', '8000', '-b', '16', tone, 'synth', '300', 'sine', '440', 'vol', '0.25']);
  const phone = await connect(bus, 'sip:phone@example.org', PORT);
  const rows: Row[] = [];
  const [concealedMs, durationMs] = await duringCall(phone, tone, async () => {
    for (const size of SIZES) rows.push(...(await fetchList(manager, size)));
  });
  const [idleMs] = await duringCall(phone, tone, () => sleep(durationMs));
  const gaps = `Gaps in a call of ${Math.round(durationMs / 1000)} s`;
  return [...rows, row(`${gaps} meanwhile`, concealedMs), row(`${gaps} with the manager idle`, idleMs)];
}

export const run: Suite = async () => {
  const home = mkdtempSync(join(tmpdir(), 'tpmedia-bench-'));
  const daemon = await startPrivateDaemon();
  const env = { ...process.env, DBUS_SESSION_BUS_ADDRESS: daemon.address, XDG_DATA_HOME: home };
  const cm = spawn(process.execPath, [CLI, 'cm', '--echo', '--verbose'], { env });
  const bus = await connectBus({ address: daemon.address });
  try {
    // Its first line says that it is ready.
    await once(cm.stderr, 'data');
    return await measure({ bus, home, pid: cm.pid ?? 0 });
  } finally {
    cm.kill();
    bus.close();
    daemon.stop();
    rmSync(home, { recursive: true });
  }
};
