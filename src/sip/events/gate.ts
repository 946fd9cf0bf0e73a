import type { ContactList } from '../../cm/contacts/index.js';
import { Emitter } from '../../util/emitter.js';
import { messageOf } from '../../util/log.js';
import { Malformed } from '../message/syntax.js';
import { parseUri, type Uri } from '../message/uri.js';
import { dialledNumber } from '../phone-numbers.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { warning } from '../stack/transactions.js';
import type { UserAgent } from '../stack/user-agent.js';
import { isAbout, type EventPackage } from './subscriber.js';

interface Events {
  /** One more contact is blocked. */
  blocked: [];
}

/** A block holds whatever the scheme, port or transport; and for an international number, in any domain or spelling. */
function personOf(id: string): string {
  if (id.startsWith('tel:')) return id.slice('tel:'.length);
  const { user = '', host } = parseUri(id);
  const number = dialledNumber(user) ?? '';
  return /^\+\d+$/.test(number) ? number : `${user}@${host}`;
}

/** Decides whose requests are heard. */
export class Gate extends Emitter<Events> {
  readonly #agent: UserAgent;
  readonly #servers: readonly Uri[];
  /** By identifier. */
  readonly #blocked = new Map<string, string>();

  constructor(agent: UserAgent, list: ContactList, registrar: Uri | undefined) {
    super();
    this.#agent = agent;
    this.#servers = [agent.identity.proxy, registrar].flatMap((uri) => uri ?? []);
    list.on('changed', ({ contacts }) => {
      const before = this.#blocked.size;
      for (const [id, { blocked }] of contacts) {
        if (blocked) this.#blocked.set(id, personOf(id));
        else this.#blocked.delete(id);
      }
      if (this.#blocked.size > before) this.emit('blocked');
    });
  }

  blocks(id: string): boolean {
    return this.#blocked.size > 0 && [...this.#blocked.values()].includes(personOf(id));
  }

  /** Takes a method's requests about one package. Anyone can forge a From, so they must come by way of our server. */
  serve(method: string, about: EventPackage, handler: (transaction: ServerTransaction) => unknown): void {
    const serve = async (transaction: ServerTransaction): Promise<unknown> =>
      (await this.#isServer(transaction.flow.remote.host)) ? handler(transaction) : transaction.respond(403);
    this.#agent.handle(method, (transaction) => {
      if (!isAbout(transaction.request, about))
        return transaction.respond(489, { headers: { 'Allow-Events': about.event } });
      serve(transaction).catch((error: unknown) =>
        transaction.respond(error instanceof Malformed ? 400 : 500, warning(messageOf(error))),
      );
    });
  }

  async #isServer(host: string): Promise<boolean> {
    for (const server of this.#servers) {
      const hops = await this.#agent.network.locate(server).catch(() => []);
      if (hops.some((hop) => hop.host === host)) return true;
    }
    return this.#servers.length === 0;
  }
}
