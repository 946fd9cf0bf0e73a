import type { Service } from '../bus/index.js';
import { fromQualified, HandleType, tp, variant, type Value } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import { classesToWire, type ChannelClass } from './channel-request.js';
import type { Connection } from './connection.js';

interface CapabilitiesEvents {
  /** A handler on this desktop says what it can do, in tokens such as `…Call1/video`. None: it has gone. */
  handler: [name: string, tokens: readonly string[]];
}

/** ContactCapabilities. Until told otherwise, a contact can take every channel that can be requested to one. */
export class Capabilities extends Emitter<CapabilitiesEvents> {
  readonly #connection: Connection;
  readonly #service: Service<typeof tp.ContactCapabilities>;
  readonly #known = new Map<number, readonly ChannelClass[]>();

  constructor(connection: Connection) {
    super();
    this.#connection = connection;
    this.#service = connection.addInterface(tp.ContactCapabilities, {
      methods: {
        UpdateCapabilities: (handlers) => {
          for (const [name, , tokens] of handlers) this.emit('handler', name, tokens);
        },
        GetContactCapabilities: (handles) => {
          connection.requireConnected();
          for (const handle of handles) connection.contacts.inspect(handle);
          return new Map(handles.map((handle) => [handle, this.#of(handle)]));
        },
      },
    });
    connection.attributes.add(tp.ContactCapabilities.name, (handle) => ({
      capabilities: variant('a(a{sv}as)', this.#of(handle)),
    }));
  }

  /** Says what a contact can take, for example `callClasses(['audio'])`. */
  set(id: string, classes: readonly ChannelClass[]): void {
    const handle = this.#connection.contacts.ensure(id);
    this.#known.set(handle, classes);
    this.#service.emit('ContactCapabilitiesChanged', new Map([[handle, this.#of(handle)]]));
  }

  #of(handle: number): Value<'a(a{sv}as)'> {
    return classesToWire(
      this.#known.get(handle) ??
        this.#connection.requests.classes.filter(
          ({ fixed }) => fromQualified(tp.Channel, fixed).TargetHandleType === HandleType.Contact,
        ),
    );
  }
}
