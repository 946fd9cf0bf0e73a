import { DBus } from '../spec/interfaces/dbus.js';
import type { Messenger, Target } from './messenger.js';
import { DAEMON_NAME, DAEMON_PATH } from './wire.js';

export const DAEMON: Target = { destination: DAEMON_NAME, path: DAEMON_PATH, iface: DBus };

/** A rule that has no user is left in force for up to this long: the next call would ask for it again. */
const LINGER_MS = 5000;

/** One user's share of a rule. */
export interface RuleShare {
  /** Settles when the daemon has taken or refused the rule. */
  readonly added: Promise<unknown>;
  /** To be called once. */
  remove(): void;
}

interface Rule extends RuleShare {
  users: number;
  readonly lapsed?: () => void;
}

/** The daemon's match rules, counted so that a thousand calls on one connection manager share a few. */
export class MatchRules {
  readonly #messenger: Messenger;
  readonly #rules = new Map<string, Rule>();
  #sweep?: NodeJS.Timeout;

  constructor(messenger: Messenger) {
    this.#messenger = messenger;
    messenger.on('closed', () => clearTimeout(this.#sweep));
  }

  /** Those in use. */
  get size(): number {
    return [...this.#rules.values()].filter(({ users }) => users > 0).length;
  }

  /** The first user's `lapsed` is called when the rule is no longer in force. */
  add(text: string, lapsed?: () => void): RuleShare {
    const rule = this.#rules.get(text) ?? this.#install(text, lapsed);
    rule.users++;
    return rule;
  }

  #install(text: string, lapsed?: () => void): Rule {
    const rule: Rule = {
      users: 0,
      lapsed,
      added: this.#messenger.call(DAEMON, 'AddMatch', [text]),
      remove: () => {
        if (--rule.users === 0 && !this.#messenger.closed)
          this.#sweep ??= setTimeout(() => this.#dropUnused(), LINGER_MS).unref();
      },
    };
    rule.added.catch(() => this.#rules.get(text) === rule && this.#rules.delete(text));
    this.#rules.set(text, rule);
    return rule;
  }

  #dropUnused(): void {
    this.#sweep = undefined;
    for (const [text, { users, lapsed }] of this.#rules) {
      if (users > 0) continue;
      this.#rules.delete(text);
      lapsed?.();
      // It fails only if the bus has gone, and then there is nothing to remove.
      this.#messenger.call(DAEMON, 'RemoveMatch', [text]).catch(() => undefined);
    }
  }
}
