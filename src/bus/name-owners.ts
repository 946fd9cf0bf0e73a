import { ChurnSet } from '../util/churn.js';
import { DAEMON, type RuleShare, type MatchRules } from './match-rules.js';
import type { Messenger } from './messenger.js';
import { DAEMON_NAME, type Message } from './wire.js';

interface Watch {
  readonly name: string;
  readonly owner: string;
  readonly rule: RuleShare;
  readonly gone: (reason: string) => void;
}

/** Who owns the names that we care about, and when they leave. */
export class NameOwners {
  readonly #messenger: Messenger;
  readonly #rules: MatchRules;
  /** Only while a rule is in force that would tell of a change. */
  readonly #known = new Map<string, string>();
  readonly #watches = new ChurnSet<Watch>();

  constructor(messenger: Messenger, rules: MatchRules) {
    this.#messenger = messenger;
    this.#rules = rules;
    messenger.on('signal', (signal) => this.#follow(signal));
    messenger.on('closed', (error) => {
      this.#known.clear();
      for (const watch of this.#watches.all)
        this.#report(watch, error?.message ?? 'the bus connection was closed');
    });
  }

  /** The owner, if that takes no asking. A change may be on its way to us. */
  known(name: string): string | undefined {
    return this.#known.get(name);
  }

  /** Asks the daemon. The rule goes first, so that no change falls between the answer and a watch. */
  async find(name: string): Promise<string> {
    const rule = this.#ruleFor(name);
    try {
      const [owner] = await Promise.all([this.#messenger.call(DAEMON, 'GetNameOwner', [name]), rule.added]);
      this.#known.set(name, owner as string);
      return owner as string;
    } finally {
      rule.remove();
    }
  }

  /** Calls `gone` once, when `owner` no longer has the name. Returns a function that ends the watch. */
  watch(name: string, owner: string, gone: (reason: string) => void): () => void {
    const watch: Watch = { name, owner, rule: this.#ruleFor(name), gone };
    this.#watches.add(watch);
    if (this.#known.get(name) !== owner)
      this.find(name).then(
        (now) => now === owner || this.#report(watch),
        (error: Error) => this.#report(watch, error.message),
      );
    return () => void this.#stop(watch);
  }

  #ruleFor(name: string): RuleShare {
    const text = `type='signal',sender='${DAEMON_NAME}',member='NameOwnerChanged',arg0='${name}'`;
    return this.#rules.add(text, () => this.#known.delete(name));
  }

  #follow({ sender, member, signature, body }: Message): void {
    if (sender !== DAEMON_NAME || member !== 'NameOwnerChanged' || signature !== 'sss') return;
    const [name, oldOwner] = body as [string, string];
    this.#known.delete(name);
    for (const watch of this.#watches.all)
      if (watch.name === name && watch.owner === oldOwner) this.#report(watch);
  }

  #report(watch: Watch, reason = `${watch.name} has left the bus`): void {
    if (this.#stop(watch)) watch.gone(reason);
  }

  /** False if it had ended already. */
  #stop(watch: Watch): boolean {
    if (!this.#watches.delete(watch)) return false;
    watch.rule.remove();
    return true;
  }
}
