import type { Interface } from '../spec/declaration.js';
import { Emitter } from '../util/emitter.js';
import type { Messenger } from './messenger.js';
import { Proxy, type ProxyHost } from './proxy.js';
import type { Match, MatchRules, SignalRouter } from './signal-router.js';

interface PeerEvents {
  /** The program has left or given up its name, or the bus has gone. The peer is closed. */
  vanished: [reason: string];
}

/** What a peer needs of its bus connection. */
interface PeerHost {
  readonly messenger: Messenger;
  readonly signals: SignalRouter;
  readonly rules: MatchRules;
  /** Starts watching for the program's exit, and returns what ends that. */
  readonly watch: (vanished: (reason: string) => void) => () => void;
}

/** Another program on the bus, pinned to the connection that owned the name when it was looked up. */
export class Peer extends Emitter<PeerEvents> {
  readonly uniqueName: string;
  readonly #host: ProxyHost;
  readonly #unsubscribes = new Map<string, Set<() => void>>();
  readonly #rules: MatchRules;
  readonly #matches = new Map<string, Match>();
  #release: (() => void) | undefined;

  /** @internal */
  constructor(uniqueName: string, selective: boolean, { messenger, signals, rules, watch }: PeerHost) {
    super();
    this.uniqueName = uniqueName;
    this.#rules = rules;
    this.#host = {
      expect: ({ name }) => selective && this.#match(`,interface='${name}'`),
      call: (path, iface, member, body) =>
        messenger.call({ destination: uniqueName, path, iface }, member, body),
      subscribe: (subscription) =>
        this.#release
          ? this.#track(subscription.path, signals.subscribe({ ...subscription, sender: uniqueName }))
          : () => undefined,
    };
    this.#release = watch((reason) => this.#vanish(reason));
    if (!selective) this.#match('');
  }

  proxy<I extends Interface>(path: string, iface: I): Proxy<I> {
    return new Proxy(this.#host, path, iface);
  }

  /** Ends every subscription that was made through this peer to the object at `path`. */
  forget(path: string): void {
    for (const unsubscribe of this.#unsubscribes.get(path) ?? []) unsubscribe();
    this.#unsubscribes.delete(path);
  }

  /** Ends all its subscriptions. Its proxies can still call. */
  close(): void {
    for (const path of this.#unsubscribes.keys()) this.forget(path);
    for (const match of this.#matches.values()) match.remove();
    this.#matches.clear();
    this.#release?.();
    this.#release = undefined;
  }

  /** The daemon handles our messages in order, so the rule is in force before the next call on the peer. */
  #match(filter: string): void {
    if (!this.#release || this.#matches.has(filter)) return;
    const match = this.#rules.add(`type='signal',sender='${this.uniqueName}'${filter}`);
    this.#matches.set(filter, match);
    match.added.catch((error: Error) => this.#vanish(error.message));
  }

  #vanish(reason: string): void {
    if (!this.#release) return;
    this.close();
    this.emit('vanished', reason);
  }

  #track(path: string, unsubscribe: () => void): () => void {
    const set = this.#unsubscribes.get(path) ?? new Set();
    this.#unsubscribes.set(path, set.add(unsubscribe));
    return () => {
      unsubscribe();
      if (set.delete(unsubscribe) && set.size === 0 && this.#unsubscribes.get(path) === set)
        this.#unsubscribes.delete(path);
    };
  }
}
