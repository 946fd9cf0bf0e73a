import { methodOf, propertyOf, signalOf, type Arguments, type Interface } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { Introspectable, Peer } from '../spec/interfaces/dbus.js';
import { ChurnMap } from '../util/churn.js';
import { log, messageOf } from '../util/log.js';
import { withoutStack } from '../util/stackless.js';
import { isInterfaceName, isObjectPath } from './conform.js';
import { ExportedObject } from './exported-object.js';
import type { Messenger } from './messenger.js';
import { Service, type Invocation } from './service.js';
import type { Message, OutgoingMessage } from './wire.js';

// Names, signatures and path elements have no character that XML would need escaped.

function args(list: Arguments | undefined, direction = ''): string {
  const attribute = direction && ` direction="${direction}"`;
  return (list?.each ?? [])
    .map(({ name, signature }) => `<arg name="${name}" type="${signature}"${attribute}/>`)
    .join('');
}

function describe(iface: Interface): string[] {
  const methods = Object.keys(iface.methods).map((name) => {
    const method = methodOf(iface, name);
    return `<method name="${name}">${args(method?.input, 'in')}${args(method?.output, 'out')}</method>`;
  });
  const signals = Object.keys(iface.signals).map(
    (name) => `<signal name="${name}">${args(signalOf(iface, name))}</signal>`,
  );
  const properties = Object.keys(iface.properties).map((name) => {
    const property = propertyOf(iface, name);
    return `<property name="${name}" type="${property?.signature}" access="${property?.access}"/>`;
  });
  const members = [...methods, ...signals, ...properties].map((line) => `  ${line}`);
  return [`<interface name="${iface.name}">`, ...members, '</interface>'];
}

function introspect(interfaces: readonly Interface[], children: Iterable<string>): string {
  const lines = [...interfaces.flatMap(describe), ...[...children].map((name) => `<node name="${name}"/>`)];
  return `<node>\n${lines.map((line) => `  ${line}\n`).join('')}</node>\n`;
}

type Reply = Pick<OutgoingMessage, 'type' | 'errorName' | 'signature' | 'body'>;

const noSignals = (): void => undefined;

function returning({ signature, each }: Arguments, result: unknown): Reply {
  const body = each.length > 1 ? (result as unknown[]) : each.map(() => result);
  return { type: 'return', signature, body };
}

function failing(call: Message, error: unknown): Reply {
  const named = error instanceof BusError && isInterfaceName(error.errorName);
  if (!named) log.bus.warn(`${call.member} on ${call.path} failed: ${messageOf(error)}`);
  const { errorName, message } = named ? error : BusError.dbus('Failed', messageOf(error));
  return { type: 'error', errorName, signature: 's', body: [message] };
}

/** The objects that one connection exports, and the calls that come for them. */
export class ObjectTree {
  readonly #messenger: Messenger;
  readonly #objects = new ChurnMap<string, ExportedObject>();

  constructor(messenger: Messenger) {
    this.#messenger = messenger;
    messenger.on('call', (call) => this.#serve(call));
  }

  export(path: string): ExportedObject {
    if (!isObjectPath(path)) throw new TypeError(`"${path}" is not an object path`);
    if (this.#objects.has(path)) throw new Error(`${path} is exported already`);
    const object = new ExportedObject(path, this.#messenger, () => this.#objects.delete(path));
    this.#objects.set(path, object);
    return object;
  }

  #serve(call: Message): void {
    const { sender = '', member = '' } = call;
    const actions: (() => void)[] = [];
    const invocation: Invocation = { sender, afterReply: (action) => void actions.push(action) };
    const finish = (reply: Reply): void => {
      this.#reply(call, reply);
      try {
        for (const action of actions) action();
      } catch (error) {
        log.bus.warn(`${member} on ${call.path} failed after its reply: ${messageOf(error)}`);
      }
    };
    const fail = (error: unknown): void => finish(failing(call, error));

    try {
      const service = this.#serviceFor(call);
      const method = service && methodOf(service.iface, member);
      if (!method)
        return fail(
          withoutStack(() =>
            BusError.dbus('UnknownMethod', `${call.path} has no method ${member} on ${call.interface}`),
          ),
        );
      if (call.signature !== method.input.signature)
        throw BusError.dbus(
          'InvalidArgs',
          `${member} takes "${method.input.signature}", not "${call.signature}"`,
        );
      const result = service.invoke(member, call.body, invocation);
      if (result instanceof Promise) result.then((value) => finish(returning(method.output, value)), fail);
      else finish(returning(method.output, result));
    } catch (error) {
      fail(error);
    }
  }

  #reply(call: Message, reply: Reply): void {
    if (call.noReply) return;
    try {
      this.#send(call, reply);
    } catch (error) {
      this.#send(call, failing(call, error));
    }
  }

  #send({ sender, serial }: Message, { type, errorName, signature, body }: Reply): void {
    this.#messenger.send({ type, destination: sender, replySerial: serial, errorName, signature, body });
  }

  #serviceFor({
    path = '/',
    interface: iface,
    member = '',
  }: Message): Pick<Service, 'iface' | 'invoke'> | undefined {
    if (iface === Peer.name) return new Service(Peer, { methods: { Ping: () => undefined } }, noSignals);
    if (iface === Introspectable.name)
      return new Service(
        Introspectable,
        { methods: { Introspect: () => this.#introspect(path) } },
        noSignals,
      );
    return this.#objects.get(path)?.serviceFor(iface, member);
  }

  #introspect(path: string): string {
    const prefix = path === '/' ? path : `${path}/`;
    const children = [...this.#objects.keys()]
      .filter((other) => other !== path && other.startsWith(prefix))
      .map((other) => other.slice(prefix.length).replace(/\/.*/, ''));
    return introspect([Introspectable, ...(this.#objects.get(path)?.interfaces ?? [])], new Set(children));
  }
}
