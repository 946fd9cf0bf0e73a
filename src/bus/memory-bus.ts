import { methodOf } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { DBus } from '../spec/interfaces/dbus.js';
import { Bus, type BusOptions } from './bus.js';
import { isBusName } from './conform.js';
import {
  DAEMON_NAME,
  DAEMON_PATH,
  restamp,
  type Message,
  type OutgoingMessage,
  type Wire,
  type WireListener,
} from './wire.js';

type Rule = Readonly<Record<'sender' | 'interface' | 'member' | 'arg0', string | undefined>>;

interface Client {
  readonly name: string;
  listener?: WireListener;
  /** Each rule's text, and the header fields that it asks for. */
  readonly rules: Map<string, Rule>;
  /** Who owes the reply to each of its calls, by serial. */
  readonly awaited: Map<number, Client>;
}

// Results of RequestName and ReleaseName.
const [PRIMARY_OWNER, EXISTS, ALREADY_OWNER] = [1, 3, 4];
const [RELEASED, NON_EXISTENT, NOT_OWNER] = [1, 2, 3];

function parseRule(text: string): Rule {
  const field = (name: string): string | undefined => text.split(`,${name}='`)[1]?.split("'")[0];
  return {
    sender: field('sender'),
    interface: field('interface'),
    member: field('member'),
    arg0: field('arg0'),
  };
}

function matchesAny(rules: Client['rules'], { sender, interface: iface, member, body }: Message): boolean {
  for (const rule of rules.values()) {
    if (rule.sender !== sender || (rule.interface ?? iface) !== iface) continue;
    if ((rule.member ?? member) === member && (rule.arg0 === undefined || rule.arg0 === body[0])) return true;
  }
  return false;
}

/** A bus inside one thread, with no daemon: names, routing and the match rules that `Bus` uses. */
export class MemoryBus {
  readonly #clients = new Set<Client>();
  readonly #owners = new Map<string, Client>();
  #count = 0;

  connect(options?: BusOptions): Promise<Bus> {
    return Bus.open(this.wire(), options);
  }

  /** A raw link to this bus. */
  wire(): Wire {
    const client: Client = { name: `:1.${this.#count++}`, rules: new Map(), awaited: new Map() };
    this.#clients.add(client);
    this.#owners.set(client.name, client);
    return {
      address: undefined,
      branch: () => this.wire(),
      listen: (listener) => (client.listener = listener),
      send: (message) =>
        this.#clients.has(client) &&
        this.#route(client, restamp(message, message.serial, client.name, message.body)),
      close: () => this.#remove(client),
    };
  }

  /** Drops every connection, as a dying daemon would. */
  close(): void {
    for (const client of this.#clients) client.listener?.lost('the bus was closed');
    this.#clients.clear();
    this.#owners.clear();
  }

  #route(from: Client, message: Message): void {
    const { type, destination } = message;
    if (destination === undefined) return this.#broadcast(message);
    if (destination === DAEMON_NAME) return this.#serve(from, message);
    const to = this.#owners.get(destination);
    if (type !== 'call') to?.awaited.delete(message.replySerial ?? 0);
    else if (to) from.awaited.set(message.serial, to);
    else this.#refuse(message, BusError.dbus('ServiceUnknown', `nobody owns the name ${destination}`));
    to?.listener?.message(message);
  }

  #broadcast(signal: Message): void {
    for (const { rules, listener } of this.#clients) if (matchesAny(rules, signal)) listener?.message(signal);
  }

  #serve(client: Client, call: Message): void {
    const { member = '', body } = call;
    const signature = methodOf(DBus, member)?.output.signature ?? '';
    const result = this.#answer(client, member, String(body[0]));
    if (result instanceof BusError) this.#refuse(call, result);
    else this.#reply(call, { type: 'return', signature, body: signature ? [result] : [] });
  }

  #answer(client: Client, member: string, text: string): string | number | BusError | undefined {
    const owner = this.#owners.get(text);
    switch (member) {
      case 'Hello':
        return client.name;
      case 'GetNameOwner':
        return owner?.name ?? BusError.dbus('NameHasNoOwner', `nobody owns the name ${text}`);
      case 'RequestName':
        if (!isBusName(text) || text.startsWith(':'))
          return BusError.dbus('InvalidArgs', `cannot own "${text}"`);
        if (owner) return owner === client ? ALREADY_OWNER : EXISTS;
        this.#setOwner(text, client);
        return PRIMARY_OWNER;
      case 'ReleaseName':
        if (owner !== client) return owner ? NOT_OWNER : NON_EXISTENT;
        this.#setOwner(text, undefined);
        return RELEASED;
      case 'AddMatch':
        return void client.rules.set(text, parseRule(text));
      case 'RemoveMatch':
        return void client.rules.delete(text);
      default:
        return BusError.dbus(
          'ServiceUnknown',
          `nobody owns the name ${text}, and this bus starts no services`,
        );
    }
  }

  #setOwner(name: string, owner: Client | undefined): void {
    const body = [name, this.#owners.get(name)?.name ?? '', owner?.name ?? ''];
    if (owner) this.#owners.set(name, owner);
    else this.#owners.delete(name);
    const header = { serial: 1, sender: DAEMON_NAME, path: DAEMON_PATH, interface: DAEMON_NAME };
    this.#broadcast({ ...header, type: 'signal', member: 'NameOwnerChanged', signature: 'sss', body });
  }

  #remove(client: Client): void {
    if (!this.#clients.delete(client)) return;
    for (const [name, owner] of [...this.#owners].reverse())
      if (owner === client) this.#setOwner(name, undefined);
    const error = BusError.dbus('NoReply', `${client.name} left the bus without replying`);
    for (const { name: sender, awaited } of this.#clients)
      for (const [serial, owing] of awaited)
        if (owing === client && awaited.delete(serial)) this.#refuse({ sender, serial }, error);
  }

  #refuse(call: Pick<Message, 'sender' | 'serial'>, { errorName, message }: BusError): void {
    this.#reply(call, { type: 'error', errorName, signature: 's', body: [message] });
  }

  #reply({ sender = '', serial }: Pick<Message, 'sender' | 'serial'>, reply: OutgoingMessage): void {
    this.#owners
      .get(sender)
      ?.listener?.message(restamp({ ...reply, replySerial: serial }, 1, DAEMON_NAME, reply.body));
  }
}
