import { Account, BusError, MemoryBus } from '../../src/client/index.js';
import { ConnectionManager, errorName } from '../../src/cm/index.js';
import { accountOf, MANAGER_NAME, sipProtocol } from '../../src/sip/cm/protocol.js';
import { useWildcardSockets } from '../../src/sip/network/datagrams.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { Handler } from '../../streaming/handler.js';
import type { AttachOptions, Call } from '../../streaming/media/call.js';
import { bindWildcard } from '../../streaming/native/wildcard-socket.js';
import { serveHandlerMetrics, threadsOf, type ScaleFlags } from '../scale-flags.js';
import { tuneWhenBusy } from '../tuning.js';
import { PASSWORD_VARIABLE, type Parameters } from './account-flags.js';

export interface PhoneOptions {
  readonly parameters: Parameters;
  /** For the call with this number, from 0. */
  readonly media: (index: number) => AttachOptions;
  readonly maxCalls?: number;
  readonly scale: ScaleFlags;
}

/** What the client's side of the bus cannot know of a call. */
export interface Line {
  readonly media: Promise<Call>;
}

/** The SIP connection manager, a handler and a client, all in this process and on a bus of their own. */
export interface Phone {
  readonly manager: ConnectionManager;
  readonly account: Account;
  /** Resolves with the cause, if the registration is lost for good after `connect`. */
  readonly lost: Promise<string>;
  /** Registers, if the account has a registrar, and gives the local port. Rejects in plain words. */
  connect(): Promise<number | undefined>;
  /** Nothing for a call that has ended already. */
  lineOf(channel: string): Line | undefined;
  /** Hangs up, and resolves when the far ends have been told and the recordings are complete. */
  close(): Promise<void>;
}

/** @throws InputError for a bad parameter. */
export async function openPhone({ parameters, media, maxCalls, scale }: PhoneOptions): Promise<Phone> {
  useWildcardSockets(bindWildcard);
  const bus = new MemoryBus();
  const lines = new Map<string, Line>();
  const handlerBus = await bus.connect();
  const handler = new Handler(handlerBus, media, { threads: threadsOf(scale) });
  tuneWhenBusy(handler);
  await serveHandlerMetrics(scale, handler, handlerBus);
  const handleChannel = (busName: string, channel: string): Promise<Call> => {
    const call = handler.handleChannel(busName, channel);
    const forget = (): boolean => lines.delete(channel);
    lines.set(channel, { media: call });
    call.then(({ closed }) => closed).then(forget, forget);
    return call;
  };
  const manager = await ConnectionManager.start(await bus.connect(), {
    name: MANAGER_NAME,
    protocols: [sipProtocol],
    media: { handleChannel },
    maxCalls,
  });
  const close = async (): Promise<void> => {
    await manager.close();
    await handler.close();
    bus.close();
  };

  const made = manager.next('connection');
  const options = { manager: MANAGER_NAME, protocol: sipProtocol.name, parameters };
  const account = await Account.request(await bus.connect(), options).catch(async (error: unknown) => {
    await close();
    throw new InputError(messageOf(error));
  });
  const sip = accountOf((await made)[0]);

  let onLost: (cause: string) => void;
  const lost = new Promise<string>((resolve) => (onLost = resolve));
  const connect = async (): Promise<number | undefined> => {
    await account.connect().catch((error: unknown) => {
      const isRefused = error instanceof BusError && error.errorName === errorName('AuthenticationFailed');
      const hint =
        isRefused && !parameters['password'] ? `; set ${PASSWORD_VARIABLE}, or use --password-file` : '';
      throw new Error(`${parameters['use-registrar'] ? 'cannot register: ' : ''}${messageOf(error)}${hint}`);
    });
    account.on('disconnected', (error) => error && onLost(`the registration was lost: ${error.message}`));
    return sip.port;
  };
  return { manager, account, lost, connect, lineOf: (channel) => lines.get(channel), close };
}
