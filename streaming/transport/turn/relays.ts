import type { Component, Relay } from '../../../src/model/media.js';
import { within } from '../../../src/util/deadline.js';
import { log, messageOf } from '../../../src/util/log.js';
import { formatAddress, resolveHost } from '../udp/address.js';
import type { PortOptions } from '../udp/ports.js';
import { Allocation } from './allocation.js';
import { TurnServer } from './turn-server.js';

const MAX_SERVERS = 4;
const MAX_WAYS = 3;
const LOOKUP_MS = 2500;

/** At equal priority, the protocol that delays media least. */
const PROTOCOLS = ['udp', 'tcp', 'tls'];

/** The servers that a component may use, best first; each as the ways to reach it, best first. */
export function relayServers(relays: readonly Relay[], component: Component): Relay[][] {
  const ordered = relays
    .filter((relay) => (relay.component ?? component) === component)
    .sort((a, b) => b.priority - a.priority || PROTOCOLS.indexOf(a.protocol) - PROTOCOLS.indexOf(b.protocol));
  const servers = new Map<string | Relay, Relay[]>();
  for (const relay of ordered) {
    const id = relay.uniqueId || relay;
    servers.set(id, [...(servers.get(id) ?? []), relay].slice(0, MAX_WAYS));
  }
  return [...servers.values()].slice(0, MAX_SERVERS);
}

async function allocateAt(relay: Relay, options: PortOptions, signal: AbortSignal): Promise<Allocation> {
  const [host = ''] = await within(LOOKUP_MS, resolveHost(relay.host));
  signal.throwIfAborted();
  const server = new TurnServer(relay, { host, port: relay.port }, options);
  const close = (): void => server.close();
  signal.addEventListener('abort', close);
  try {
    return await Allocation.open(server);
  } catch (error) {
    close();
    throw error;
  } finally {
    signal.removeEventListener('abort', close);
  }
}

/** Tries the ways to one server in turn. Gives nothing, and logs why, if none works. */
export async function allocate(
  ways: readonly Relay[],
  options: PortOptions,
  signal: AbortSignal,
): Promise<Allocation | undefined> {
  const failures: string[] = [];
  for (const relay of ways) {
    try {
      return await allocateAt(relay, options, signal);
    } catch (error) {
      if (signal.aborted) return undefined;
      failures.push(`${relay.protocol} ${formatAddress(relay)}: ${messageOf(error)}`);
    }
  }
  log.ice.warn(`no relay from TURN at ${failures.join('; ')}`);
  return undefined;
}
