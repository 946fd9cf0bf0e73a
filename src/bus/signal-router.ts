import { log, messageOf } from '../util/log.js';
import type { Message } from './wire.js';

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
      log.warn(`ignored ${signal.member} from ${signal.sender}: unexpected type "${signal.signature}"`);
    for (const subscription of matching) {
      try {
        if (set.has(subscription)) subscription.listener(signal.body);
      } catch (error) {
        log.warn(`could not handle ${signal.member} from ${signal.sender}: ${messageOf(error)}`);
      }
    }
  }
}
