// A protocol whose accounts all live in one manager and call each other. Only the media uses the network.
import {
  Calls,
  ConnectionManager,
  defineProtocol,
  type Bus,
  type Call,
  type MediaOption,
  type MediaSettings,
  type Protocol,
} from '../cm/index.js';
import { CallPair } from './call-pair.js';

export interface LoopbackOptions extends Pick<MediaSettings, 'transport' | 'servers'> {
  /** Who streams each account's calls. An account that is not here leaves that to a client. */
  readonly media?: Readonly<Record<string, MediaOption | undefined>>;
  readonly maxCalls?: number;
}

export interface Loopback {
  readonly manager: ConnectionManager;
  /** An account's calls as the manager sees them, for example to restart ICE or to set a volume. */
  callsOf(account: string): Call[];
}

/** What a client gives `Account.request`. `account` is also the identifier to call. */
export function loopbackAccount(account: string): {
  manager: string;
  protocol: string;
  parameters: { account: string };
} {
  return { manager: 'loopback', protocol: 'loopback', parameters: { account } };
}

export async function startLoopback(bus: Bus, options: LoopbackOptions = {}): Promise<Loopback> {
  const { transport, servers, media = {}, maxCalls } = options;
  const online = new Map<string, Calls>();
  const manager = await ConnectionManager.start(bus, {
    name: 'loopback',
    protocols: [loopbackProtocol({ transport, servers }, online)],
    media: ({ account }) => (Object.hasOwn(media, account) ? media[account] : undefined),
    maxCalls,
  });
  return { manager, callsOf: (account) => online.get(account)?.all ?? [] };
}

function loopbackProtocol(settings: MediaSettings, online: Map<string, Calls>): Protocol {
  const normalize = (id: string): string => id.trim().toLowerCase();
  return defineProtocol({
    name: 'loopback',
    englishName: 'Loopback',
    parameters: { account: { type: 's', required: true } },
    calls: ['audio', 'video'],
    normalizeContact: normalize,
    identifyAccount: ({ account }) => normalize(account),
    createConnection(connection) {
      const { account } = connection;
      const calls = new Calls(connection, {
        ...settings,
        carries: ['headerExtensions', 'feedback', 'extendedReports', 'security'],
        place: (call) => new CallPair(call, () => online.get(call.peer)).callerHooks,
      });
      return {
        connect() {
          online.set(account, calls);
          return account;
        },
        disconnect: () => void online.delete(account),
      };
    },
  });
}
