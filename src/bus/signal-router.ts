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

interface Holder {
  readonly uniqueName: string;
}

/** It is emptied when it ends, so that a list which awaits collection keeps no call alive. */
interface Entry {
  holder: Holder | undefined;
  subscription: Omit<Subscription, 'sender'> | undefined;
}

/** Takes each signal to those who subscribed to it with its signature. */
export class SignalRouter {
  /** By path. An object has a few dozen at most, so a list is quicker than a key made of four names. */
  readonly #entries = new Map<string, Entry[]>();

  /** For signals from `holder`. Returns a function that ends it. */
  subscribe(holder: Holder, subscription: Omit<Subscription, 'sender'>): () => void {
    const { path } = subscription;
    const entry: Entry = { holder, subscription };
    const entries = this.#entries.get(path);
    if (entries) entries.push(entry);
    else this.#entries.set(path, [entry]);
    return () => this.#end(path, (other) => other === entry);
  }

  /** Ends all that was subscribed to for `holder` at this path. */
  forget(holder: Holder, path: string): void {
    this.#end(path, (entry) => entry.holder === holder);
  }

  route(signal: Message): void {
    const entries = this.#entries.get(signal.path ?? '');
    if (!entries) return;
    let wanted = false;
    let taken = false;
    // One that is added by a listener does not get this signal.
    for (let at = 0, count = entries.length; at < count; at++) {
      const { holder, subscription } = entries[at] as Entry;
      if (!subscription || subscription.member !== signal.member) continue;
      if (subscription.interface !== signal.interface || holder?.uniqueName !== signal.sender) continue;
      wanted = true;
      if (subscription.signature !== signal.signature) continue;
      taken = true;
      try {
        subscription.listener(signal.body);
      } catch (error) {
        log.bus.warn(`could not handle ${signal.member} from ${signal.sender}: ${messageOf(error)}`);
      }
    }
    if (wanted && !taken)
      log.bus.warn(`ignored ${signal.member} from ${signal.sender}: unexpected type "${signal.signature}"`);
  }

  #end(path: string, ends: (entry: Entry) => boolean): void {
    const left: Entry[] = [];
    for (const entry of this.#entries.get(path) ?? []) {
      if (!ends(entry)) left.push(entry);
      else entry.subscription = entry.holder = undefined;
    }
    if (left.length > 0) this.#entries.set(path, left);
    else this.#entries.delete(path);
  }
}
