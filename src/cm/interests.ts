import type { Bus } from '../bus/index.js';
import { BusError } from '../spec/index.js';

interface Client {
  readonly counts: Map<string, number>;
  readonly unwatch: () => void;
}

/** Client interests, counted per bus name. A client's interests go when it leaves the bus. */
export class Interests {
  readonly #bus: Bus;
  readonly #listeners = new Map<string, (interested: boolean) => void>();
  readonly #clients = new Map<string, Client>();

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  /** `changed` hears of the first client to want `token`, and of the last to stop. Other tokens are ignored. */
  offer(token: string, changed: (interested: boolean) => void): void {
    this.#listeners.set(token, changed);
  }

  has(token: string): boolean {
    return [...this.#clients.values()].some(({ counts }) => counts.has(token));
  }

  /** @internal */
  add(sender: string, tokens: readonly string[]): void {
    for (const token of this.#offered(tokens)) this.#count(sender, token, this.#held(sender, token) + 1);
  }

  /** @internal */
  remove(sender: string, tokens: readonly string[]): void {
    const offered = this.#offered(tokens);
    for (const token of new Set(offered))
      if (this.#held(sender, token) < offered.filter((other) => other === token).length)
        throw BusError.telepathy('InvalidArgument', `this client holds no such interest in ${token}`);
    for (const token of offered) this.#count(sender, token, this.#held(sender, token) - 1);
  }

  /** @internal */
  close(): void {
    for (const sender of this.#clients.keys()) this.#drop(sender);
    this.#listeners.clear();
  }

  #offered(tokens: readonly string[]): string[] {
    return tokens.filter((token) => this.#listeners.has(token));
  }

  #held(sender: string, token: string): number {
    return this.#clients.get(sender)?.counts.get(token) ?? 0;
  }

  #drop(sender: string): void {
    for (const token of this.#clients.get(sender)?.counts.keys() ?? []) this.#count(sender, token, 0);
  }

  #count(sender: string, token: string, count: number): void {
    const before = this.has(token);
    const client = this.#clients.get(sender) ?? {
      counts: new Map<string, number>(),
      unwatch: this.#bus.watchClient(sender, () => this.#drop(sender)),
    };
    this.#clients.set(sender, client);
    if (count > 0) client.counts.set(token, count);
    else client.counts.delete(token);
    if (client.counts.size === 0) {
      client.unwatch();
      this.#clients.delete(sender);
    }
    if (this.has(token) !== before) this.#listeners.get(token)?.(!before);
  }
}
