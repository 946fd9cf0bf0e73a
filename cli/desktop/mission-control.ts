// Mission Control's accounts, and its dispatcher, through which a desktop's calls are placed.
import type { Bus, Peer } from '../../src/bus/index.js';
import { pathOf } from '../../src/cm/names.js';
import { BusError, declareInterface, type Variants } from '../../src/spec/index.js';

const TP = 'org.freedesktop.Telepathy';
export const ACCOUNT_MANAGER = `${TP}.AccountManager`;
const ACCOUNTS_PATH = pathOf(`${TP}.Account.`);

const AccountManager = declareInterface(ACCOUNT_MANAGER, {
  properties: { ValidAccounts: 'ao', InvalidAccounts: 'ao' },
});
export const Account = declareInterface(`${TP}.Account`, {
  signals: { AccountPropertyChanged: 'a{sv} Properties' },
  properties: { Valid: 'b', Enabled: 'b', Connection: 'o', ConnectionStatus: 'u', ConnectionError: 's' },
});
const Dispatcher = declareInterface(`${TP}.ChannelDispatcher`, {
  methods: { CreateChannel: 'o Account, a{sv} Properties, x User_Action_Time, s Handler -> o Request' },
});
const Request = declareInterface(`${TP}.ChannelRequest`, {
  methods: { Proceed: '', Cancel: '' },
  signals: {
    Failed: 's Error, s Message',
    SucceededWithChannel: 'o Connection, a{sv} Connection_Properties, o Channel, a{sv} Channel_Properties',
  },
});

export interface DesktopAccount {
  readonly path: string;
  /** As mc-tool has it: `MANAGER/PROTOCOL/ID`. */
  readonly name: string;
  readonly manager: string;
  readonly valid: boolean;
  readonly enabled: boolean;
}

export class MissionControl {
  readonly peer: Peer;

  /** Starts it if need be. */
  static async open(bus: Bus): Promise<MissionControl> {
    return new MissionControl(await bus.peer(ACCOUNT_MANAGER, { activate: true }));
  }

  private constructor(peer: Peer) {
    this.peer = peer;
  }

  async accounts(): Promise<DesktopAccount[]> {
    const { ValidAccounts = [], InvalidAccounts = [] } = await this.peer
      .proxy(pathOf(ACCOUNT_MANAGER), AccountManager)
      .getAll();
    const read = async (path: string): Promise<DesktopAccount> => {
      const { Valid: valid = false, Enabled: enabled = false } = await this.peer
        .proxy(path, Account)
        .getAll();
      const name = path.slice(ACCOUNTS_PATH.length);
      return { path, name, manager: name.replace(/\/.*/, ''), valid, enabled };
    };
    return Promise.all([...ValidAccounts, ...InvalidAccounts].map(read));
  }

  /** Brings the account online, and resolves with the channel's path once a handler has it. `abort` takes it back. */
  async createChannel(account: DesktopAccount, properties: Variants, abort: AbortSignal): Promise<string> {
    const path = await this.peer
      .proxy(pathOf(Dispatcher.name), Dispatcher)
      .call('CreateChannel', account.path, properties, 0n, '');
    const request = this.peer.proxy(path, Request);
    return new Promise((resolve, reject) => {
      request.on('SucceededWithChannel', (_connection, _properties, channel) => resolve(channel));
      request.on('Failed', (name, message) => reject(new BusError(name, message)));
      this.peer.on('vanished', (reason) => reject(new Error(reason)));
      abort.addEventListener('abort', () => void request.call('Cancel').catch(reject));
      request.call(abort.aborted ? 'Cancel' : 'Proceed').catch(reject);
    });
  }
}
