import type { Interface } from '../spec/declaration.js';
import { Emitter } from '../util/emitter.js';
import type { Messenger } from './messenger.js';
import { Proxy, type ProxyHost } from './proxy.js';
import type { SignalRouter } from './signal-router.js';

interface PeerEvents {
  /** The program has left or given up its name, or the bus has gone. The peer is closed. */
  vanished: [reason: string];
}

/** Another program on the bus, pinned to the connection that owned the name when it was looked up. */
export class Peer extends Emitter<PeerEvents> {
  readonly uniqueName: string;
  readonly #host: ProxyHost;
  readonly #unsubscribes = new Map<string, Set<() => void>>();
  #release: (() => void) | undefined;

  /** `watch` starts watching for the program's exit, and returns what undoes that and the match rule. */
  constructor(
    uniqueName: string,
    messenger: Messenger,
    signals: SignalRouter,
    watch: (vanished: (reason: string) => void) => () => void,
  ) {
    super();
    this.uniqueName = uniqueName;
    this.#host = {
      call: (path, iface, member, body) =>
        messenger.call({ destination: uniqueName, path, iface }, member, body),
      subscribe: (subscription) =>
        this.#release
          ? this.#track(subscription.path, signals.subscribe({ ...subscription, sender: uniqueName }))
          : () => undefined,
    };
    this.#release = watch((reason) => {
      this.close();
      this.emit('vanished', reason);
    });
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
    this.#release?.();
    this.#release = undefined;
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
