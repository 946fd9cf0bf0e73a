import { isIP } from 'node:net';
import type { Address, Servers } from '../../cm/index.js';
import { log } from '../../util/log.js';
import { orderServices, type NameService } from '../network/locator.js';
import type { Settings } from './settings.js';

/** The STUN and TURN servers that the account names, by address. One that is not found is left out. */
export async function findServers({ stun, turn, identity }: Settings, names: NameService): Promise<Servers> {
  const resolve = async <T extends Address>(server: T): Promise<T[]> => {
    const hosts = isIP(server.host) ? [server.host] : await names.addresses(server.host).catch(() => []);
    if (hosts.length === 0) log.warn(`no address was found for ${server.host}; going on without it`);
    return hosts.map((host) => ({ ...server, host }));
  };
  const discover = async (): Promise<Address[]> => {
    const records = await names.services(`_stun._udp.${identity.uri.host}`).catch(() => []);
    return orderServices(records).map(({ name, port }) => ({ host: name, port }));
  };
  const [stunServer] = stun === 'discover' ? await discover() : [stun];
  // A TURN server over TLS keeps its name, which its certificate is checked against.
  const relays = !turn ? [] : turn.protocol === 'tls' ? [turn] : await resolve(turn);
  return {
    stun: stunServer && (await resolve(stunServer)),
    relays: relays.map((relay) => ({ ...relay, priority: 1 })),
  };
}
