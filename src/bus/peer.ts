import type { Interface } from '../spec/declaration.js';
import { Emitter } from '../util/emitter.js';
import type { RuleShare, MatchRules } from './match-rules.js';
import type { Messenger } from './messenger.js';
import { Proxy, type ProxyHost } from './proxy.js';
import type { SignalRouter } from './signal-router.js';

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
  readonly #signals: SignalRouter;
  /** Of the objects that it has subscribed to. */
  readonly #paths = new Set<string>();
  readonly #rules: MatchRules;
  readonly #matches = new Map<string, RuleShare>();
  #release: (() => void) | undefined;

  /** @internal */
  constructor(uniqueName: string, selective: boolean, { messenger, signals, rules, watch }: PeerHost) {
    super();
    this.uniqueName = uniqueName;
    this.#rules = rules;
    this.#signals = signals;
    this.#host = {
      expect: ({ name }) => selective && this.#match(name),
      call: (path, iface, member, body) =>
        messenger.call({ destination: uniqueName, path, iface }, member, body),
      subscribe: (subscription) => {
        if (!this.#release) return () => undefined;
        this.#paths.add(subscription.path);
        return signals.subscribe(this, subscription);
      },
    };
    this.#release = watch((reason) => this.#vanish(reason));
    if (!selective) this.#match();
  }

  proxy<I extends Interface>(path: string, iface: I): Proxy<I> {
    return new Proxy(this.#host, path, iface);
  }

  /** Ends every subscription that was made through this peer to the object at `path`. */
  forget(path: string): void {
    if (this.#paths.delete(path)) this.#signals.forget(this, path);
  }

  /** Ends all its subscriptions. Its proxies can still call. */
  close(): void {
    for (const path of this.#paths) this.forget(path);
    for (const match of this.#matches.values()) match.remove();
    this.#matches.clear();
    this.#release?.();
    this.#release = undefined;
  }

  /** The daemon handles our messages in order, so the rule is in force before the next call on the peer. */
  #match(iface = ''): void {
    if (!this.#release || this.#matches.has(iface)) return;
    const filter = iface && `,interface='${iface}'`;
    const match = this.#rules.add(`type='signal',sender='${this.uniqueName}'${filter}`);
    this.#matches.set(iface, match);
    match.added.catch((error: Error) => this.#vanish(error.message));
  }

  #vanish(reason: string): void {
    if (!this.#release) return;
    this.close();
    this.emit('vanished', reason);
  }
}
