// What the running bus and Mission Control know, which may be less than the files say.
import { readFileSync } from 'node:fs';
import { connectBus, type Bus, type Peer, type Proxy } from '../../src/bus/index.js';
import { DAEMON_NAME, DAEMON_PATH } from '../../src/bus/wire.js';
import { declareInterface } from '../../src/spec/index.js';
import { within } from '../../src/util/deadline.js';
import { ACCOUNT_MANAGER } from './mission-control.js';

const TIMEOUT_MS = 20_000;
const STOP_MS = 8000;

const Daemon = declareInterface(DAEMON_NAME, {
  methods: {
    ReloadConfig: '',
    ListNames: '-> as Names',
    ListActivatableNames: '-> as Names',
    GetNameOwner: 's Name -> s Unique_Name',
    GetConnectionUnixProcessID: 's Name -> u Process_ID',
    StartServiceByName: 's Name, u Flags -> u Result',
  },
});

/** Both dbus-daemon and dbus-broker have it, unless they are built or set up without. */
const Stats = declareInterface(`${DAEMON_NAME}.Debug.Stats`, {
  methods: { GetAllMatchRules: '-> a{sas} Rules' },
});

/** The program that has a bus name. */
export interface NameOwner {
  readonly pid: number;
  /** Empty if it cannot be read. */
  readonly command: readonly string[];
}

function commandOf(pid: number): string[] {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0').slice(0, -1);
  } catch {
    return [];
  }
}

/** The desktop's session bus. Asking it starts no service. */
export class DesktopBus {
  readonly bus: Bus;
  readonly #daemon: Proxy<typeof Daemon>;
  readonly #stats: Proxy<typeof Stats>;

  /** Close it after use. */
  static async open(): Promise<DesktopBus> {
    const bus = await connectBus({ timeoutMs: TIMEOUT_MS });
    try {
      return new DesktopBus(bus, await bus.peer(DAEMON_NAME, { selective: true }));
    } catch (error) {
      bus.close();
      throw error;
    }
  }

  private constructor(bus: Bus, daemon: Peer) {
    this.bus = bus;
    this.#daemon = daemon.proxy(DAEMON_PATH, Daemon);
    this.#stats = daemon.proxy(DAEMON_PATH, Stats);
  }

  /** The bus watches only those folders of services that existed when it last read them. */
  reload(): Promise<void> {
    return this.#daemon.call('ReloadConfig');
  }

  activatable(): Promise<readonly string[]> {
    return this.#daemon.call('ListActivatableNames');
  }

  running(): Promise<readonly string[]> {
    return this.#daemon.call('ListNames');
  }

  async ownerOf(name: string): Promise<NameOwner | undefined> {
    const pid = await this.#daemon.call('GetConnectionUnixProcessID', name).catch(() => undefined);
    return pid === undefined ? undefined : { pid, command: commandOf(pid) };
  }

  async start(name: string): Promise<void> {
    await this.#daemon.call('StartServiceByName', name, 0);
  }

  /** Resolves with whether it has left the bus by the time that a program with no call would have. */
  async stop(name: string, { pid }: NameOwner): Promise<boolean> {
    const peer = await this.bus.peer(name, { selective: true });
    const gone = peer.next('vanished');
    process.kill(pid, 'SIGTERM');
    return within(STOP_MS, gone).then(
      () => true,
      () => false,
    );
  }

  /**
   * Whether the running Mission Control would hand channels to a client; undefined if that cannot be told. It has no
   * method that says so, but it watches the name of each client that it knows.
   */
  async dispatcherKnows(client: string): Promise<boolean | undefined> {
    if (await this.ownerOf(client)) return true;
    const dispatcher = await this.#daemon.call('GetNameOwner', ACCOUNT_MANAGER);
    const rules = await this.#stats.call('GetAllMatchRules').catch(() => undefined);
    return rules?.[dispatcher]?.some((rule) => rule.includes(`arg0='${client}'`));
  }

  close(): void {
    this.bus.close();
  }
}
