import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { CallConferences } from '../../cm/contacts/index.js';
import {
  PasswordPrompt,
  type Address,
  type Connection,
  type ConnectionHooks,
  type Servers,
} from '../../cm/index.js';
import { log } from '../../util/log.js';
import { SipContacts } from '../contacts/sip-contacts.js';
import { normalizeContact } from '../identifiers.js';
import { formatUri } from '../message/uri.js';
import { BriefCache } from '../network/brief-cache.js';
import { orderServices, systemNames, type NameService } from '../network/locator.js';
import { realClock } from '../network/real-clock.js';
import { SocketNetwork } from '../network/socket-network.js';
import type { Tap } from '../network/tap.js';
import { Failure } from '../stack/failure.js';
import { Registration, type RegistrationOptions } from '../stack/registration.js';
import { UserAgent, type Identity } from '../stack/user-agent.js';
import { connectionErrorOf } from './reasons.js';
import type { Settings } from './settings.js';
import { SipCalls } from './sip-calls.js';
import { SipMessages } from './sip-messages.js';

/** Time to send a BYE or a last REGISTER four times over UDP. */
const FAREWELL_MS = 4000;

/** The STUN and TURN servers that the account names, by address. One that is not found is left out. */
async function findServers({ stun, turn, identity }: Settings, names: NameService): Promise<Servers> {
  const resolve = async <T extends Address>(server: T): Promise<T[]> => {
    const hosts = isIP(server.host) ? [server.host] : await names.addresses(server.host).catch(() => []);
    if (hosts.length === 0) log.sip.warn(`no address was found for ${server.host}; going on without it`);
    return hosts.map((host) => ({ ...server, host }));
  };
  const discover = async (): Promise<Address[]> => {
    const records = await names.services(`_stun._udp.${identity.uri.host}`).catch(() => []);
    return orderServices(records).map(({ name, port }) => ({ host: name, port }));
  };
  const [stunServer] = stun === 'discover' ? await discover() : [stun];
  // A TURN server over TLS keeps its name, which its certificate is checked against.
  const relays = !turn ? [] : turn.protocol === 'tls' ? [turn] : await resolve(turn);
  return {
    stun: stunServer && (await resolve(stunServer)),
    relays: relays.map((relay) => ({ ...relay, priority: 1 })),
  };
}

/** One SIP account: the owner of its sockets, its registration and its calls. */
export class SipAccount implements ConnectionHooks {
  readonly agent: UserAgent;
  readonly calls: SipCalls;
  readonly messages: SipMessages;
  readonly tap: Tap;
  readonly #connection: Connection;
  readonly #settings: Settings;
  /** The agent's. The user may change the name, and give the password late. */
  readonly #identity: { -readonly [Field in keyof Identity]: Identity[Field] };
  readonly #network: SocketNetwork;
  readonly #contacts: SipContacts;
  #registration?: Registration;

  constructor(connection: Connection, settings: Settings) {
    const names = systemNames();
    const network = new SocketNetwork(settings.network, names);
    const servers = new BriefCache<Servers>();
    this.#connection = connection;
    this.#settings = settings;
    this.#network = network;
    this.tap = network.tap;
    this.#identity = { ...settings.identity };
    this.agent = new UserAgent(this.#identity, network, realClock);
    this.#contacts = new SipContacts(connection, this.agent, settings.contacts, (name) => {
      this.#identity.displayName = name;
    });
    this.calls = new SipCalls(connection, this.agent, settings, {
      servers: () => servers.get('', () => findServers(settings, names)),
      localHostFor: (uri) => network.localHostFor(uri),
      blocks: (id) => this.#contacts.blocks(id),
    });
    this.messages = new SipMessages(connection, this.agent, this.#contacts);
    this.calls.on('session', ({ peer }, session, invite) => {
      if (invite) this.#contacts.named(peer, invite.request.from.name);
      session.handle('MESSAGE', (transaction) => this.messages.receive(transaction, peer));
    });
    new CallConferences(connection, this.calls.calls);
    network.on('message', (bytes, flow) => this.agent.transactions.receive(bytes, flow));
  }

  /** The UDP and TCP port, once connected. With TLS there is none. */
  get port(): number | undefined {
    return this.#network.port;
  }

  normalizeContact(id: string): string {
    return normalizeContact(id, this.agent.identity.uri, (known) => this.#contacts.stores(known));
  }

  async connect(): Promise<string> {
    try {
      await this.#network.listen();
    } catch (error) {
      throw connectionErrorOf(Failure.from(error, 'network'));
    }
    await this.#contacts.open();
    const options = this.#settings.registration;
    if (options && this.#connection.status === 'connecting') await this.#signIn(options);
    return formatUri(this.agent.identity.uri);
  }

  /** Refuses all that is new, and resolves when the running calls have ended. */
  drain(): Promise<void> {
    this.agent.draining = true;
    return this.calls.idle();
  }

  async disconnect(): Promise<void> {
    const farewells = Promise.all([this.drain(), this.#registration?.stop(), this.#contacts.close()]);
    await Promise.race([farewells, sleep(FAREWELL_MS, undefined, { ref: false })]);
    this.agent.transactions.close();
    this.#network.close();
  }

  /** The user is asked for a password only once the server has asked us, since some servers want none. */
  async #signIn(options: RegistrationOptions): Promise<void> {
    const failure = await this.#register(options);
    if (!failure) return;
    const user = this.#settings.userWithoutPassword;
    if (user === undefined || (failure.code !== 401 && failure.code !== 407))
      throw connectionErrorOf(failure);
    await PasswordPrompt.ask(this.#connection, {
      user,
      realm: this.#identity.uri.host,
      signIn: async (password) => {
        this.#identity.logins = [{ user, password }, ...this.#identity.logins];
        const again = await this.#register(options);
        if (again) throw connectionErrorOf(again);
      },
    });
  }

  /** Resolves with the failure of the first attempt, if it failed. A later one disconnects. */
  #register(options: RegistrationOptions): Promise<Failure | undefined> {
    const registration = (this.#registration = new Registration(this.agent, options));
    return new Promise((resolve) => {
      let onFailure: (failure: Failure) => void = resolve;
      registration.on('failed', (failure) => onFailure(failure));
      registration.on('registered', () => {
        onFailure = (failure) => void this.#connection.disconnect(connectionErrorOf(failure));
        resolve(undefined);
      });
    });
  }
}
