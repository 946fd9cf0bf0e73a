import { lazyDictionary } from '../bus/lazy-dictionary.js';
import { tp, variant, type Variant, type Variants } from '../spec/index.js';
import type { Connection } from './connection.js';

/** Gives a contact's attributes by their bare names. */
type Source = (handle: number) => Variants;

/** Connection.Interface.Contacts: gathers what each part knows of a contact. */
export class ContactAttributes {
  readonly #sources = new Map<string, { readonly source: Source; readonly keys: Map<string, string> }>();

  constructor(connection: Connection) {
    const { contacts } = connection;
    this.add(tp.Connection.name, (handle) => ({ 'contact-id': variant('s', contacts.inspect(handle)) }));
    connection.addInterface(tp.Contacts, {
      methods: {
        GetContactAttributes: (handles, interfaces) => {
          connection.requireConnected();
          const valid = handles.filter((handle) => contacts.has(handle));
          return lazyDictionary(valid, (handle) => this.of(handle, interfaces));
        },
        GetContactByID: (id, interfaces) => {
          connection.requireConnected();
          const handle = contacts.ensure(id);
          return [handle, this.of(handle, interfaces)];
        },
      },
      properties: { ContactAttributeInterfaces: () => [...this.#sources.keys()] },
    });
  }

  add(interfaceName: string, source: Source): void {
    this.#sources.set(interfaceName, { source, keys: new Map() });
  }

  /** A contact's identifier, and its attributes from those of `interfaces` that exist. */
  of(handle: number, interfaces: readonly string[]): Variants {
    const attributes: Record<string, Variant> = {};
    for (const [iface, { source, keys }] of this.#sources) {
      if (iface !== tp.Connection.name && !interfaces.includes(iface)) continue;
      const values = source(handle);
      for (const name in values) {
        // A name that is joined anew for each of 10,000 contacts has to be hashed anew too.
        if (!keys.has(name)) keys.set(name, `${iface}/${name}`);
        attributes[keys.get(name) ?? name] = values[name] as Variant;
      }
    }
    return attributes;
  }
}
