import { ContactBlockingCapabilities, tp, variant } from '../../../spec/index.js';
import type { ProtocolFeature } from '../../protocol.js';
import { inBatches } from '../limits.js';
import type { ContactList } from './contact-list.js';
import type { ListAction } from './contact.js';
import { identifiers } from './list-signals.js';

/**
 * Connection.Interface.ContactBlocking. Its edits reach the list's `edit` hook as `block` and `unblock`. A blocked
 * contact's `publish` is `No`; refusing their calls is the protocol's part. Its methods wait for the download.
 */
export class ContactBlocking {
  static readonly feature: ProtocolFeature = { connectionInterfaces: [tp.ContactBlocking.name] };

  readonly #list: ContactList;

  constructor(list: ContactList, { canReportAbusive = false }: { canReportAbusive?: boolean } = {}) {
    const { connection, roster } = list;
    const { contacts } = connection;
    this.#list = list;
    const service = connection.addInterface(tp.ContactBlocking, {
      methods: {
        BlockContacts: (handles, report) =>
          this.#edit({ action: 'block', reportAbusive: report && canReportAbusive }, handles),
        UnblockContacts: (handles) => this.#edit({ action: 'unblock' }, handles),
        RequestBlockedContacts: async () => {
          await list.ready();
          const blocked = [...roster.contacts].filter(([, contact]) => contact.blocked);
          return new Map(blocked.map(([id]) => [contacts.ensure(id), id]));
        },
      },
      properties: {
        ContactBlockingCapabilities: () =>
          canReportAbusive ? ContactBlockingCapabilities.CanReportAbusive : 0,
      },
    });
    connection.attributes.add(tp.ContactBlocking.name, (handle) => ({
      blocked: variant('b', list.get(contacts.inspect(handle)).blocked),
    }));
    roster.on('changed', (differences) => {
      for (const batch of inBatches(
        differences.filter(({ before, after }) => before.blocked !== after.blocked),
      ))
        service.emit(
          'BlockedContactsChanged',
          identifiers(batch.filter(({ after }) => after.blocked)),
          identifiers(batch.filter(({ after }) => !after.blocked)),
        );
    });
  }

  async #edit(action: ListAction, handles: readonly number[]): Promise<void> {
    const blocked = action.action === 'block';
    await this.#list.editWhenReady(action, (draft) => {
      for (const id of this.#list.idsOf(handles))
        if (draft.get(id).blocked !== blocked) draft.set(id, { blocked });
    });
  }
}
