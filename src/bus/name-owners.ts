import { DAEMON, type RuleShare, type MatchRules } from './match-rules.js';
import type { Messenger } from './messenger.js';
import { DAEMON_NAME, type Message } from './wire.js';

interface Watch {
  readonly name: string;
  readonly owner: string;
  readonly rule: RuleShare;
  /** Unset once the watch has ended. */
  gone: ((reason: string) => void) | undefined;
}

/** Who owns the names that we care about, and when they leave. */
export class NameOwners {
  readonly #messenger: Messenger;
  readonly #rules: MatchRules;
  /** Only while a rule is in force that would tell of a change. */
  readonly #known = new Map<string, string>();
  readonly #watches = new Set<Watch>();

  constructor(messenger: Messenger, rules: MatchRules) {
    this.#messenger = messenger;
    this.#rules = rules;
    messenger.on('signal', (signal) => this.#follow(signal));
    messenger.on('closed', (error) => {
      this.#known.clear();
      for (const watch of this.#watches)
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
    return () => this.#stop(watch);
  }

  #ruleFor(name: string): RuleShare {
    const text = `type='signal',sender='${DAEMON_NAME}',member='NameOwnerChanged',arg0='${name}'`;
    return this.#rules.add(text, () => this.#known.delete(name));
  }

  #follow({ sender, member, signature, body }: Message): void {
    if (sender !== DAEMON_NAME || member !== 'NameOwnerChanged' || signature !== 'sss') return;
    const [name, oldOwner] = body as [string, string];
    this.#known.delete(name);
    for (const watch of this.#watches)
      if (watch.name === name && watch.owner === oldOwner) this.#report(watch);
  }

  #report(watch: Watch, reason = `${watch.name} has left the bus`): void {
    const { gone } = watch;
    this.#stop(watch);
    gone?.(reason);
  }

  #stop(watch: Watch): void {
    if (this.#watches.delete(watch)) watch.rule.remove();
    watch.gone = undefined;
  }
}
