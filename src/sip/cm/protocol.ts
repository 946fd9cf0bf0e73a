import { defineProtocol, PasswordPrompt, Texts, type Connection } from '../../cm/index.js';
import { CONTACT_FEATURES } from '../contacts/sip-contacts.js';
import { normalizeContact } from '../identifiers.js';
import { formatUri } from '../message/uri.js';
import { SipAccount } from './account.js';
import { accountUri, PARAMETERS, readSettings } from './settings.js';

/** The last part of the bus name under which `telepathy-media cm` serves this protocol. */
export const MANAGER_NAME = 'tpmedia';

const accounts = new WeakMap<Connection, SipAccount>();

/** SIP, for a `ConnectionManager`. */
export const sipProtocol = defineProtocol({
  name: 'sip',
  englishName: 'SIP',
  vcardField: 'x-sip',
  parameters: PARAMETERS,
  calls: ['audio', 'video'],
  features: [...CONTACT_FEATURES, Texts.feature, PasswordPrompt.feature],
  normalizeContact: (id) => normalizeContact(id),
  identifyAccount: (parameters) => formatUri({ ...accountUri(parameters), parameters: new Map() }),
  createConnection(connection, parameters) {
    const account = new SipAccount(connection, readSettings(parameters));
    accounts.set(connection, account);
    return account;
  },
});

export function accountOf(connection: Connection): SipAccount {
  const account = accounts.get(connection);
  if (!account) throw new TypeError(`${connection.busName} is not a SIP connection`);
  return account;
}

/** Has a SIP connection answer new calls and OPTIONS with 503. Resolves when its running calls have ended. */
export function drain(connection: Connection): Promise<void> {
  return accountOf(connection).drain();
}
