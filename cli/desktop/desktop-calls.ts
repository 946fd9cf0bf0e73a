// A terminal's view of the calls on a desktop's accounts. Their handler streams them and closes their channels.
import type { Bus, Peer, Proxy } from '../../src/bus/index.js';
import { managerName } from '../../src/cm/names.js';
import {
  CallState,
  CallStateChangeReason,
  fromQualified,
  fromVariants,
  tp,
  type Variants,
} from '../../src/spec/index.js';
import { reasonFromWire, type WireReason } from '../../src/spec/reasons.js';
import { Emitter } from '../../src/util/emitter.js';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf, printable } from '../../src/util/log.js';
import { EXIT } from '../command.js';
import { Account, type DesktopAccount, type MissionControl } from './mission-control.js';

/** The accounts to use: the one that is named, or else every enabled one. @throws InputError */
export async function chooseAccounts(
  control: MissionControl,
  wanted: string | undefined,
): Promise<DesktopAccount[]> {
  const all = (await control.accounts()).filter(({ valid }) => valid);
  const matching = all.filter(({ name }) =>
    wanted === undefined ? name.includes('/sip/') : name === wanted,
  );
  const enabled = matching.filter((account) => account.enabled);
  if (enabled.length > 0) return enabled;
  if (matching[0])
    throw new InputError(`the account is disabled: run \`mc-tool enable ${matching[0].name}\``);
  const which = wanted === undefined ? 'SIP account' : `account "${wanted}"`;
  throw new InputError(`Mission Control has no valid ${which}; \`mc-tool list\` shows those that it has`);
}

export class DesktopCall extends Emitter<{ state: [] }> {
  readonly peerId: string;
  readonly outgoing: boolean;
  readonly proxy: Proxy<typeof tp.Call>;
  state: number = CallState.Unknown;
  #answered = false;
  #why = '';

  constructor(manager: Peer, path: string, properties: Variants) {
    super();
    const { TargetID = '', Requested = false } = fromQualified(tp.Channel, properties);
    this.peerId = printable(TargetID);
    this.outgoing = Requested;
    this.proxy = manager.proxy(path, tp.Call);
    const lose = (message: string): void => this.#set(CallState.Ended, [0, 0, 'gone', message]);
    this.proxy.on('CallStateChanged', (state, _flags, reason) => this.#set(state, reason));
    manager.on('vanished', lose);
    manager.proxy(path, tp.Channel).on('Closed', () => this.#set(CallState.Ended, [0, 0, '', '']));
    this.proxy.getAll().then(
      ({ CallState: state = 0, CallStateReason = [0, 0, '', ''] }) => this.#set(state, CallStateReason),
      (error: unknown) => lose(messageOf(error)),
    );
  }

  /** Tells of each step until the call ends, and hangs up at `stop`. Resolves with the exit status. */
  async follow(stop: Promise<unknown>): Promise<number> {
    stop
      .then(() => this.proxy.call('Hangup', CallStateChangeReason.UserRequested, '', ''))
      .catch(() => undefined);
    const said = new Set<string>();
    for (; this.state !== CallState.Ended; await this.next('state')) {
      const step = this.#answered
        ? 'answered'
        : this.state === CallState.Initialised && this.outgoing
          ? 'ringing'
          : '';
      if (step && !said.has(step)) console.error(step);
      said.add(step);
    }
    const failure = this.#why || (this.#answered ? '' : 'it was not answered');
    if (failure) log.app.warn(`the call with ${this.peerId} failed: ${failure}`);
    else console.log(`the call with ${this.peerId} has ended`);
    return failure ? EXIT.failure : EXIT.success;
  }

  #set(state: number, wire: WireReason): void {
    if (this.state === CallState.Ended) return;
    const { reason, error, message } = reasonFromWire(wire);
    this.state = state;
    this.#answered ||= state === CallState.Accepted || state === CallState.Active;
    if (state === CallState.Ended && error) this.#why = message || reason;
    this.emit('state');
  }
}

/** Follows an account's calls from the moment that each is announced, since one may end before a handler has it. */
export async function watchCalls(
  bus: Bus,
  control: MissionControl,
  account: DesktopAccount,
  found: (call: DesktopCall) => void,
): Promise<void> {
  let last = '/';
  const watch = async (connection = last): Promise<void> => {
    if (connection === last) return;
    last = connection;
    if (connection === '/') return;
    const manager = await bus.peer(managerName(account.manager));
    const requests = manager.proxy(connection, tp.Requests);
    const take = (channels: readonly (readonly [string, Variants])[]): void => {
      for (const [path, properties] of channels)
        if (fromQualified(tp.Channel, properties).ChannelType === tp.Call.name)
          found(new DesktopCall(manager, path, properties));
    };
    take(await requests.get('Channels'));
    requests.on('NewChannels', take);
  };
  const proxy = control.peer.proxy(account.path, Account);
  proxy.on('AccountPropertyChanged', (changed) => {
    watch(fromVariants(Account, changed).Connection).catch((error: unknown) =>
      log.app.debug(messageOf(error)),
    );
  });
  await watch(await proxy.get('Connection'));
}
