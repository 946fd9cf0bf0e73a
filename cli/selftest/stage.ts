import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectBus, MemoryBus, type Bus } from '../../src/bus/index.js';
import { startPrivateDaemon } from '../../src/bus/private-daemon.js';
import { Account } from '../../src/client/index.js';
import type { MediaOption } from '../../src/cm/index.js';
import { loopbackAccount, startLoopback } from '../../src/loopback/index.js';
import type { TransportKind } from '../../src/model/candidates.js';

export type BusKind = 'memory' | 'private' | 'session';

/** The bus, the loopback connection manager and a scratch folder. `close` undoes whatever was set up. */
export class Stage {
  readonly #undo: (() => unknown)[] = [];
  readonly #folder = mkdtempSync(join(tmpdir(), 'tpmedia-selftest-'));

  file(name: string): string {
    return join(this.#folder, name);
  }

  async connect(kind: BusKind): Promise<Bus> {
    const daemon = kind === 'private' ? await startPrivateDaemon() : undefined;
    this.#undo.push(() => daemon?.stop());
    const bus = await (kind === 'memory'
      ? new MemoryBus().connect()
      : connectBus({ address: daemon?.address }));
    this.#undo.push(() => bus.close());
    return bus;
  }

  /** Signs in the accounts `a` and `b`. */
  async signIn(
    bus: Bus,
    transport: TransportKind,
    media: Record<'a' | 'b', MediaOption>,
  ): Promise<[Account, Account]> {
    const { manager } = await startLoopback(bus, { transport, media });
    this.#undo.push(() => manager.close());
    const signIn = async (name: string): Promise<Account> => {
      const account = await Account.request(bus, loopbackAccount(name));
      await account.connect();
      return account;
    };
    return Promise.all([signIn('a'), signIn('b')]);
  }

  async close(): Promise<void> {
    for (const undo of this.#undo.toReversed()) await undo();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}
