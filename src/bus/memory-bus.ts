import { methodOf } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { DBus } from '../spec/interfaces/dbus.js';
import { Bus, type BusOptions } from './bus.js';
import { isBusName } from './conform.js';
import {
  DAEMON_NAME,
  DAEMON_PATH,
  type Message,
  type OutgoingMessage,
  type Wire,
  type WireListener,
} from './wire.js';

interface Client {
  readonly name: string;
  listener?: WireListener;
  /** Each rule's text, and the header fields that it asks for. */
  readonly rules: Map<string, Readonly<Record<string, string>>>;
  /** The calls that it has not answered, by caller and serial. */
  readonly unanswered: Map<string, Message>;
}

// Results of RequestName and ReleaseName.
const [PRIMARY_OWNER, EXISTS, ALREADY_OWNER] = [1, 3, 4];
const [RELEASED, NON_EXISTENT, NOT_OWNER] = [1, 2, 3];

function matches(
  rule: Readonly<Record<string, string>>,
  { sender, interface: iface, member, body }: Message,
): boolean {
  return (
    rule['sender'] === sender &&
    (rule['interface'] ?? iface) === iface &&
    (rule['member'] ?? member) === member &&
    (rule['arg0'] === undefined || rule['arg0'] === body[0])
  );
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
    const client: Client = { name: `:1.${this.#count++}`, rules: new Map(), unanswered: new Map() };
    this.#clients.add(client);
    this.#owners.set(client.name, client);
    return {
      address: undefined,
      branch: () => this.wire(),
      listen: (listener) => (client.listener = listener),
      send: (message) =>
        this.#clients.has(client) && this.#route(client, { ...message, sender: client.name }),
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
    if (type !== 'call') from.unanswered.delete(`${destination} ${message.replySerial}`);
    else if (to) to.unanswered.set(`${from.name} ${message.serial}`, message);
    else this.#refuse(message, BusError.dbus('ServiceUnknown', `nobody owns the name ${destination}`));
    to?.listener?.message(message);
  }

  #broadcast(signal: Message): void {
    for (const { rules, listener } of this.#clients)
      if ([...rules.values()].some((rule) => matches(rule, signal))) listener?.message(signal);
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
      case 'AddMatch': {
        const fields = [...text.matchAll(/(\w+)='([^']*)'/g)].map(
          ([, key = '', value = '']) => [key, value] as const,
        );
        return void client.rules.set(text, Object.fromEntries(fields));
      }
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
    for (const call of client.unanswered.values())
      this.#refuse(call, BusError.dbus('NoReply', `${client.name} left the bus without replying`));
  }

  #refuse(call: Message, { errorName, message }: BusError): void {
    this.#reply(call, { type: 'error', errorName, signature: 's', body: [message] });
  }

  #reply({ sender = '', serial }: Message, reply: OutgoingMessage): void {
    this.#owners
      .get(sender)
      ?.listener?.message({ ...reply, serial: 1, replySerial: serial, sender: DAEMON_NAME });
  }
}
