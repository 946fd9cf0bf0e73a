import { conformBody } from '../bus/conform.js';
import type { Bus, Peer, Proxy } from '../bus/index.js';
import {
  BusError,
  ConnectionStatus,
  ConnectionStatusReason,
  fromQualified,
  HandleType,
  toQualified,
  tp,
  valueOf,
  type Value,
  type Variants,
} from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { log, messageOf } from '../util/log.js';
import { ClientCall } from './client-call.js';

export type ParameterValue = string | number | boolean | readonly string[];

const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
]);

/** Text stands for any type, since it may come from a command line. Undefined: it does not fit. */
function convert(signature: string, value: ParameterValue): unknown {
  if (signature === 'as') return typeof value === 'string' ? [value] : value;
  if (signature === 'b') return BOOLEANS.get(String(value));
  if (signature === 's' || signature === 'o') return String(value);
  return value === '' || Number.isNaN(Number(value)) ? undefined : Number(value);
}

/** Gives each value the type that the manager declares for it. */
function typeParameters(
  declared: Value<'a(susv)'>,
  given: Readonly<Record<string, ParameterValue | undefined>>,
): Variants {
  const entries = Object.entries(given).flatMap(([name, plain]) => {
    if (plain === undefined) return [];
    const signature = declared.find(([known]) => known === name)?.[2];
    if (!signature) throw BusError.telepathy('InvalidArgument', `the parameter "${name}" is unknown`);
    const value = convert(signature, plain);
    if (!fits(signature, value))
      throw BusError.telepathy(
        'InvalidArgument',
        `the parameter "${name}" does not fit its type, "${signature}"`,
      );
    return [[name, { signature, value }] as const];
  });
  return Object.fromEntries(entries);
}

function fits(signature: string, value: unknown): boolean {
  try {
    conformBody({ type: 'signal', signature, body: [value] });
    return true;
  } catch {
    return false;
  }
}

export interface AccountOptions {
  /** The connection manager's name, such as `tpmedia`. */
  readonly manager: string;
  readonly protocol: string;
  readonly parameters: Readonly<Record<string, ParameterValue | undefined>>;
}

interface AccountEvents {
  /** Somebody is calling. */
  call: [call: ClientCall];
  /** For good. There is no error if a client asked for it. */
  disconnected: [error: BusError | undefined];
}

/** One connection of any connection manager. */
export class Account extends Emitter<AccountEvents> {
  readonly busName: string;
  readonly path: string;
  /** The manager's end of the bus, for the connection's other interfaces. */
  readonly peer: Peer;
  /** Runs if the server wants a password and the parameters have none. If it gives none, `connect` rejects. */
  askPassword?: (user: string) => string | undefined | Promise<string | undefined>;
  readonly #connection: Proxy<typeof tp.Connection>;
  readonly #connected: Promise<unknown>;
  readonly #ignoresCalls: boolean;
  #selfId = '';
  #error: BusError | undefined;
  #disconnected = false;

  /** Has the manager make a connection. It stays offline until `connect`, so listen for calls first. */
  static request(bus: Bus, { manager, protocol, parameters }: AccountOptions): Promise<Account> {
    return Account.#request(bus, { manager, protocol, parameters }, false);
  }

  /** @internal For a client that knows of its calls by other means: there is no `call` event. */
  static requestIgnoringCalls(bus: Bus, options: AccountOptions): Promise<Account> {
    return Account.#request(bus, options, true);
  }

  static async #request(
    bus: Bus,
    { manager, protocol, parameters }: AccountOptions,
    ignoresCalls: boolean,
  ): Promise<Account> {
    const name = `${tp.ConnectionManager.name}.${manager}`;
    const peer = await bus.peer(name, { activate: true });
    try {
      const proxy = peer.proxy(`/${name.replaceAll('.', '/')}`, tp.ConnectionManager);
      const typed = typeParameters(await proxy.call('GetParameters', protocol), parameters);
      const [busName, path] = await proxy.call('RequestConnection', protocol, typed);
      return new Account(await bus.peer(busName, { selective: ignoresCalls }), busName, path, ignoresCalls);
    } finally {
      peer.close();
    }
  }

  private constructor(peer: Peer, busName: string, path: string, ignoresCalls: boolean) {
    super();
    this.busName = busName;
    this.path = path;
    this.peer = peer;
    this.#ignoresCalls = ignoresCalls;
    this.#connection = peer.proxy(path, tp.Connection);
    this.#connection.on('ConnectionError', (name, details) => {
      this.#error = new BusError(name, valueOf('s', details['debug-message']) ?? name);
    });
    this.#connected = new Promise<void>((resolve) => {
      this.on('disconnected', () => resolve());
      this.#connection.on('StatusChanged', (status, reason) => {
        if (status === ConnectionStatus.Connected) resolve();
        if (status !== ConnectionStatus.Disconnected) return;
        if (reason === ConnectionStatusReason.Requested) return this.#end(undefined);
        this.#end(this.#error ?? BusError.telepathy('Disconnected', `disconnected for reason ${reason}`));
      });
    });
    peer.on('vanished', (reason) => this.#end(BusError.telepathy('Disconnected', reason)));
    peer.proxy(path, tp.Requests).on('NewChannels', (channels) => {
      for (const [channel, properties] of channels) this.#announced(channel, properties);
    });
  }

  /** The user's own identifier, once connected. */
  get selfId(): string {
    return this.#selfId;
  }

  /** Resolves once signed in, and rejects with the manager's BusError if that fails. */
  async connect(): Promise<void> {
    try {
      await this.#connection.call('Connect');
      await this.#connected;
      const self = await this.#connection.get('SelfHandle');
      [this.#selfId = ''] = await this.#connection.call('InspectHandles', HandleType.Contact, [self]);
    } catch (error) {
      throw this.#error ?? error;
    }
  }

  async disconnect(): Promise<void> {
    if (!this.#disconnected) await this.#connection.call('Disconnect');
  }

  /** Makes a call's channel. Nothing goes out until its `accept`. */
  async createCall(target: string, { audio = true, video = false } = {}): Promise<ClientCall> {
    const [path, properties] = await this.peer.proxy(this.path, tp.Requests).call('CreateChannel', {
      ...toQualified(tp.Channel, {
        ChannelType: tp.Call.name,
        TargetHandleType: HandleType.Contact,
        TargetID: target,
      }),
      ...toQualified(tp.Call, { InitialAudio: audio || undefined, InitialVideo: video || undefined }),
    });
    return ClientCall.open(this, path, properties);
  }

  /** Calls a contact. Resolves once the call is under way; `call.active()` waits for the answer. */
  async call(target: string, contents?: { audio?: boolean; video?: boolean }): Promise<ClientCall> {
    const call = await this.createCall(target, contents);
    // If it has failed already, its end says why.
    await call.accept().catch((error: unknown) => {
      if (call.state !== 'Ended') throw error;
    });
    return call;
  }

  #announced(path: string, properties: Variants): void {
    const { ChannelType, Requested } = fromQualified(tp.Channel, properties);
    if (ChannelType === tp.ServerAuthentication.name) void this.#givePassword(path, properties);
    if (ChannelType !== tp.Call.name || Requested || this.#ignoresCalls) return;
    ClientCall.open(this, path, properties).then(
      (call) => this.emit('call', call),
      (error: unknown) => log.cm.debug(`an incoming call went before it could be read: ${messageOf(error)}`),
    );
  }

  async #givePassword(path: string, properties: Variants): Promise<void> {
    const sasl = this.peer.proxy(path, tp.SASLAuthentication);
    try {
      const { DefaultUsername = '' } = fromQualified(tp.SASLAuthentication, properties);
      const password = await this.askPassword?.(DefaultUsername);
      if (password) {
        await sasl.call('StartMechanismWithData', 'X-TELEPATHY-PASSWORD', Buffer.from(password));
        await sasl.call('AcceptSASL');
      }
    } catch (error) {
      if (!this.#disconnected) log.cm.warn(`no password was given: ${messageOf(error)}`);
    }
    // Either way, the connection's status tells what came of it.
    await this.peer
      .proxy(path, tp.Channel)
      .call('Close')
      .catch(() => undefined);
  }

  #end(error: BusError | undefined): void {
    if (this.#disconnected) return;
    this.#disconnected = true;
    this.#error = error;
    this.emit('disconnected', error);
    this.peer.close();
  }
}
