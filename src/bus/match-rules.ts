import { DBus } from '../spec/interfaces/dbus.js';
import type { Messenger, Target } from './messenger.js';
import { DAEMON_NAME, DAEMON_PATH } from './wire.js';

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
