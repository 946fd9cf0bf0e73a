import {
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
import { BusError } from '../spec/errors.js';
import { Properties } from '../spec/interfaces/dbus.js';
import type { Variant, Variants } from '../spec/values.js';

/** A method's last argument. */
export interface Invocation {
  /** The caller's unique name. */
  readonly sender: string;
  /** Runs `action` right after the reply, or the error, has been sent. */
  afterReply(action: () => void): void;
}

type Methods<I extends Interface> = {
  readonly [M in MethodName<I>]: (
    ...args: [...MethodArguments<I, M>, invocation: Invocation]
  ) => MethodResult<I, M> | Promise<MethodResult<I, M>>;
};
type Getters<I extends Interface> = { readonly [P in PropertyName<I>]: () => PropertyValues<I>[P] };
type Setters<I extends Interface> = {
  readonly [P in WritableName<I>]?: (value: PropertyValues<I>[P]) => void | Promise<void>;
};

/** Every method and a getter for every property. A method that does not return a promise replies at once. */
export type Implementation<I extends Interface> = ([MethodName<I>] extends [never]
  ? { readonly methods?: undefined }
  : { readonly methods: Methods<I> }) &
  ([PropertyName<I>] extends [never]
    ? { readonly properties?: undefined }
    : { readonly properties: Getters<I> }) & {
    readonly setters?: Setters<I>;
  };

type Functions = Readonly<Record<string, ((...args: unknown[]) => unknown) | undefined>>;
export type SendSignal = (
  iface: Interface,
  member: string,
  signature: string,
  body: readonly unknown[],
) => void;

/** One interface of an exported object. */
export class Service<I extends Interface = Interface> {
  readonly iface: I;
  readonly #members: { methods?: Functions; properties?: Functions; setters?: Functions };
  readonly #send: SendSignal;

  constructor(iface: I, implementation: Implementation<I>, send: SendSignal) {
    this.iface = iface;
    this.#members = implementation as object;
    this.#send = send;
  }

  emit<S extends SignalName<I>>(signal: S, ...args: SignalArguments<I, S>): void {
    this.#send(this.iface, signal, signalOf(this.iface, signal)?.signature ?? '', args);
  }

  /** Emits PropertiesChanged with the present values. */
  changed(...names: PropertyName<I>[]): void {
    this.#send(Properties, 'PropertiesChanged', 'sa{sv}as', [this.iface.name, this.getAll(names), []]);
  }

  /** The present values under qualified names, as in a channel's immutable properties. */
  qualified(...names: PropertyName<I>[]): Variants {
    const values: Record<string, Variant> = {};
    for (const name of names) values[propertyOf(this.iface, name)?.qualifiedName ?? name] = this.get(name);
    return values;
  }

  getAll(names: readonly string[] = Object.keys(this.iface.properties)): Variants {
    const values: Record<string, Variant> = {};
    for (const name of names) values[name] = this.get(name);
    return values;
  }

  get(name: string): Variant {
    return { signature: this.#signatureOf(name), value: this.#members.properties?.[name]?.() };
  }

  set(name: string, given: Variant): void | Promise<void> {
    const signature = this.#signatureOf(name);
    const setter = this.#members.setters?.[name];
    if (!setter) throw BusError.dbus('PropertyReadOnly', `${name} is read-only`);
    if (given.signature !== signature)
      throw BusError.dbus('InvalidArgs', `${name} has type "${signature}", not "${given.signature}"`);
    return setter(given.value) as void | Promise<void>;
  }

  /** The caller has checked the method's name and arguments. */
  invoke(method: string, args: readonly unknown[], invocation: Invocation): unknown {
    return this.#members.methods?.[method]?.(...args, invocation);
  }

  #signatureOf(name: string): string {
    const property = propertyOf(this.iface, name);
    if (!property) throw BusError.dbus('UnknownProperty', `${this.iface.name} has no property ${name}`);
    return property.signature;
  }
}

type Constants<Values> = { readonly [Name in keyof Values]: () => Values[Name] };

/** Apart from its use: V8 puts a function that is assigned to a property straight into its old generation. */
const constant = (value: unknown) => (): unknown => value;

/** Getters for D-Bus properties that never change. */
export function constants<Values extends object>(values: Values): Constants<Values> {
  const getters: Record<string, () => unknown> = {};
  for (const name in values) getters[name] = constant(values[name]);
  return getters as Constants<Values>;
}
