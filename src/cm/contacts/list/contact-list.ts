import type { Service } from '../../../bus/index.js';
import { lazyDictionary } from '../../../bus/lazy-dictionary.js';
import { constants } from '../../../bus/service.js';
import { BusError, ContactListState, tp, type Value } from '../../../spec/index.js';
import { Emitter } from '../../../util/emitter.js';
import { log, messageOf } from '../../../util/log.js';
import type { Connection } from '../../connection.js';
import type { ProtocolFeature } from '../../protocol.js';
import { isListed, type Contact, type ListAction, type ListChange } from './contact.js';
import type { Draft } from './draft.js';
import { listAttributes, signalContacts } from './list-signals.js';
import { Roster } from './roster.js';
import { Subscriptions } from './subscriptions.js';

export interface ContactListOptions {
  /** Fills in the list as the server or the disk has it. What it throws is what clients are told. */
  download(draft: Draft): void | Promise<void>;
  /**
   * Sends or stores what the user asked for. Clients see the change once this resolves, and never if it throws.
   * Other changes wait meanwhile, so do not await `report` here. Without this hook the list is read-only.
   */
  edit?(edit: ListAction & ListChange): void | Promise<void>;
  /** Whether subscriptions outlast the connection. Default true. */
  readonly persists?: boolean;
  /** Whether the contact sees the message of a `subscribe`. */
  readonly requestUsesMessage?: boolean;
  /** Whether a contact can be authorised without having asked. If not, the approval waits for their request. */
  readonly publishesUnasked?: boolean;
  /** False leaves it to a client's Download. Default true. */
  readonly downloadAtConnection?: boolean;
}

interface ContactListEvents {
  /** Clients have been told of a change: an edit, a report, or the download. */
  changed: [change: ListChange];
}

/** Connection.Interface.ContactList. Groups, blocking and aliases are added to it. */
export class ContactList extends Emitter<ContactListEvents> {
  static readonly feature: ProtocolFeature = { connectionInterfaces: [tp.ContactList.name] };

  /** @internal */
  readonly connection: Connection;
  /** @internal */
  readonly roster: Roster;
  readonly #options: ContactListOptions;
  readonly #subscriptions: Subscriptions;
  readonly #service: Service<typeof tp.ContactList>;
  #state: number = ContactListState.None;
  #downloading = Promise.resolve();
  #failure: BusError | undefined;

  constructor(connection: Connection, options: ContactListOptions) {
    super();
    this.connection = connection;
    this.roster = new Roster(connection.contacts);
    this.#options = options;
    this.#subscriptions = new Subscriptions(this, options.publishesUnasked ?? false);
    this.#service = this.#addInterface();
    connection.attributes.add(tp.ContactList.name, (handle) =>
      this.downloaded ? listAttributes(this.get(connection.contacts.inspect(handle))) : {},
    );
    this.roster.on('changed', (differences, change) => {
      signalContacts(this.#service, differences);
      this.emit('changed', change);
    });
    connection.on('status', (status) => {
      if (status === 'connected' && options.downloadAtConnection !== false) void this.download();
    });
  }

  get downloaded(): boolean {
    return this.#state === ContactListState.Success;
  }

  /** @internal */
  get editable(): boolean {
    return this.#options.edit !== undefined;
  }

  /** `id` is in its normal form. */
  get(id: string): Contact {
    return this.roster.get(id);
  }

  /** Starts the download, or tries again after a failure. Resolves when it has ended, either way. */
  download(): Promise<void> {
    if (this.#state === ContactListState.Waiting || this.downloaded) return this.#downloading;
    this.#setState(ContactListState.Waiting);
    return (this.#downloading = this.roster
      .change((draft) => this.#options.download(draft))
      .then(
        () => this.#setState(ContactListState.Success),
        (error: unknown) => {
          this.#failure =
            error instanceof BusError ? error : BusError.telepathy('NetworkError', messageOf(error));
          this.#setState(ContactListState.Failure);
        },
      ));
  }

  /** The server or a contact has changed something. Never rejects: a change that cannot be made is logged. */
  report(fill: (draft: Draft) => void): Promise<void> {
    return this.roster.change(fill).catch(warn);
  }

  /** A contact asks for the user's presence. Once this resolves, their `publish` says what came of it. */
  publicationRequested(id: string, message = ''): Promise<void> {
    return this.#subscriptions.requested(this.connection.contacts.normalize(id), message).catch(warn);
  }

  /** @internal For the interfaces that have no NotYet, and wait instead. @throws BusError */
  async ready(): Promise<void> {
    this.connection.requireConnected();
    await this.download();
    this.#requireDownloaded();
  }

  /** @internal Once the list is there it takes its turn at once, so that a client's edits stay in order. */
  async editWhenReady(action: ListAction, fill: (draft: Draft) => void): Promise<void> {
    if (!this.downloaded) await this.ready();
    await this.edit(action, fill);
  }

  /** @internal */
  async edit(action: ListAction, fill: (draft: Draft) => void): Promise<void> {
    this.#requireDownloaded();
    if (!this.editable) throw BusError.telepathy('NotImplemented', 'this contact list cannot be changed');
    await this.roster.change(
      (draft) => {
        this.connection.requireConnected();
        fill(draft);
      },
      (change) => this.#options.edit?.({ ...action, ...change }),
    );
  }

  /** @internal The identifiers of handles from a client. @throws BusError */
  idsOf(handles: readonly number[]): string[] {
    return [...new Set(handles)].map((handle) => this.connection.contacts.inspect(handle));
  }

  #addInterface(): Service<typeof tp.ContactList> {
    const { persists = true, requestUsesMessage = false, downloadAtConnection = true } = this.#options;
    const subscriptions = this.#subscriptions;
    return this.connection.addInterface(tp.ContactList, {
      methods: {
        GetContactListAttributes: (interfaces) => this.#attributes([...interfaces, tp.ContactList.name]),
        RequestSubscription: (handles, message) => subscriptions.subscribe(this.idsOf(handles), message),
        AuthorizePublication: (handles) => subscriptions.authorize(this.idsOf(handles)),
        RemoveContacts: (handles) => subscriptions.remove(this.idsOf(handles)),
        Unsubscribe: (handles) => subscriptions.unsubscribe(this.idsOf(handles)),
        Unpublish: (handles) => subscriptions.unpublish(this.idsOf(handles)),
        Download: () => {
          this.connection.requireConnected();
          void this.download();
        },
      },
      properties: {
        ContactListState: () => this.#state,
        ...constants({
          ContactListPersists: persists,
          CanChangeContactList: this.editable,
          RequestUsesMessage: requestUsesMessage,
          DownloadAtConnection: downloadAtConnection,
        }),
      },
    });
  }

  #attributes(interfaces: readonly string[]): Value<'a{ua{sv}}'> {
    this.#requireDownloaded();
    const { contacts, attributes } = this.connection;
    const handles: number[] = [];
    this.roster.contacts.forEach((contact, id) => isListed(contact) && handles.push(contacts.ensure(id)));
    return lazyDictionary(handles, (handle) => attributes.of(handle, interfaces));
  }

  #requireDownloaded(): void {
    if (this.downloaded) return;
    if (this.#state === ContactListState.Failure && this.#failure) throw this.#failure;
    throw BusError.telepathy('NotYet', 'the contact list has not been downloaded yet');
  }

  #setState(state: number): void {
    this.#state = state;
    this.#service.emit('ContactListStateChanged', state);
  }
}

function warn(error: unknown): void {
  log.contacts.warn(`the contact list was not changed: ${messageOf(error)}`);
}
