import {
  membersOf,
  propertyOf,
  signalOf,
  type Interface,
  type MethodArguments,
  type MethodName,
  type MethodResult,
  type PropertyName,
  type PropertyValues,
  type SignalArguments,
  type SignalName,
  type WritableName,
} from '../spec/declaration.js';
import { Properties } from '../spec/interfaces/dbus.js';
import { fromVariants } from '../spec/properties.js';
import type { Subscription } from './signal-router.js';

/** What a proxy needs of the peer that it belongs to. */
export interface ProxyHost {
  /** This interface's signals may be subscribed to. */
  expect(iface: Interface): void;
  call(path: string, iface: Interface, member: string, body: readonly unknown[]): Promise<unknown>;
  subscribe(subscription: Omit<Subscription, 'sender'>): () => void;
}

/** A call has dozens, so this is one object, where a literal would need a closure and its context too. */
class SignalSubscription<Args extends readonly unknown[]> implements Omit<Subscription, 'sender'> {
  readonly path: string;
  readonly interface: string;
  readonly member: string;
  readonly signature: string;
  readonly #listener: (...args: Args) => void;

  constructor(path: string, iface: Interface, signal: string, listener: (...args: Args) => void) {
    this.path = path;
    this.interface = iface.name;
    this.member = signal;
    this.signature = signalOf(iface, signal)?.signature ?? '';
    this.#listener = listener;
  }

  listener(body: readonly unknown[]): void {
    Reflect.apply(this.#listener, undefined, body);
  }
}

/** One interface of one object in another program. */
export class Proxy<I extends Interface> {
  readonly path: string;
  readonly #host: ProxyHost;
  readonly #iface: I;

  constructor(host: ProxyHost, path: string, iface: I) {
    this.path = path;
    this.#host = host;
    this.#iface = iface;
    if (membersOf(iface).signals.size > 0) host.expect(iface);
  }

  /** Rejects with a BusError: the peer's own, or one for a time-out, a lost bus or a reply of the wrong type. */
  call<M extends MethodName<I>>(method: M, ...args: MethodArguments<I, M>): Promise<MethodResult<I, M>> {
    return this.#host.call(this.path, this.#iface, method, args) as Promise<MethodResult<I, M>>;
  }

  /** Takes effect at once, so subscribe first and then read the properties. Returns a function that ends it. */
  on<S extends SignalName<I>>(signal: S, listener: (...args: SignalArguments<I, S>) => void): () => void {
    return this.#host.subscribe(new SignalSubscription(this.path, this.#iface, signal, listener));
  }

  onPropertiesChanged(listener: (changed: Partial<PropertyValues<I>>) => void): () => void {
    return this.#properties.on('PropertiesChanged', (name, changed) => {
      if (name === this.#iface.name) listener(fromVariants(this.#iface, changed));
    });
  }

  /** The properties that the object has, which in an older program may not be all. A wrong type rejects. */
  async getAll(): Promise<Partial<PropertyValues<I>>> {
    return fromVariants(this.#iface, await this.#properties.call('GetAll', this.#iface.name));
  }

  async get<P extends PropertyName<I>>(name: P): Promise<PropertyValues<I>[P]> {
    const given = await this.#properties.call('Get', this.#iface.name, name);
    return fromVariants(this.#iface, { [name]: given })[name] as PropertyValues<I>[P];
  }

  async set<P extends WritableName<I>>(name: P, value: PropertyValues<I>[P]): Promise<void> {
    const signature = propertyOf(this.#iface, name)?.signature ?? '';
    await this.#properties.call('Set', this.#iface.name, name, { signature, value });
  }

  get #properties(): Proxy<typeof Properties> {
    return new Proxy(this.#host, this.path, Properties);
  }
}
