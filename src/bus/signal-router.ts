import { DBus } from '../spec/interfaces/dbus.js';
import { log, messageOf } from '../util/log.js';
import type { Messenger, Target } from './messenger.js';
import { DAEMON_NAME, DAEMON_PATH, type Message } from './wire.js';

export const DAEMON: Target = { destination: DAEMON_NAME, path: DAEMON_PATH, iface: DBus };

export interface Match {
  /** Settles when the daemon has taken or refused the rule. */
  readonly added: Promise<unknown>;
  /** To be called once. */
  remove(): void;
}

/** The daemon's match rules, counted so that a thousand calls on one connection manager share a few. */
export class MatchRules {
  readonly #messenger: Messenger;
  readonly #rules = new Map<string, { users: number; readonly added: Promise<unknown> }>();

  constructor(messenger: Messenger) {
    this.#messenger = messenger;
  }

  get size(): number {
    return this.#rules.size;
  }

  add(rule: string): Match {
    const entry = this.#rules.get(rule) ?? {
      users: 0,
      added: this.#messenger.call(DAEMON, 'AddMatch', [rule]),
    };
    entry.users++;
    this.#rules.set(rule, entry);
    return {
      added: entry.added,
      remove: () => {
        if (--entry.users > 0) return;
        this.#rules.delete(rule);
        // It fails only if the rule was refused or the bus has gone, and then there is nothing to remove.
        this.#messenger.call(DAEMON, 'RemoveMatch', [rule]).catch(() => undefined);
      },
    };
  }
}

export interface Subscription {
  /** A unique name, or the daemon's. The daemon vouches for it, so a forged signal reaches nobody. */
  readonly sender: string;
  readonly path: string;
  readonly interface: string;
  readonly member: string;
  readonly signature: string;
  listener(body: readonly unknown[]): void;
}

function keyOf(signal: Partial<Pick<Subscription, 'sender' | 'path' | 'interface' | 'member'>>): string {
  return `${signal.sender} ${signal.path} ${signal.interface} ${signal.member}`;
}

/** Takes each signal to those who subscribed to it with its signature. */
export class SignalRouter {
  readonly #subscriptions = new Map<string, Set<Subscription>>();

  subscribe(subscription: Subscription): () => void {
    const key = keyOf(subscription);
    const set = this.#subscriptions.get(key) ?? new Set();
    this.#subscriptions.set(key, set.add(subscription));
    return () => {
      if (set.delete(subscription) && set.size === 0) this.#subscriptions.delete(key);
    };
  }

  route(signal: Message): void {
    const set = this.#subscriptions.get(keyOf(signal));
    if (!set) return;
    const matching = [...set].filter(({ signature }) => signature === signal.signature);
    if (matching.length === 0)
      log.bus.warn(`ignored ${signal.member} from ${signal.sender}: unexpected type "${signal.signature}"`);
    for (const subscription of matching) {
      try {
        if (set.has(subscription)) subscription.listener(signal.body);
      } catch (error) {
        log.bus.warn(`could not handle ${signal.member} from ${signal.sender}: ${messageOf(error)}`);
      }
    }
  }
}
