import { methodOf, type Interface } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { Properties } from '../spec/interfaces/dbus.js';
import type { Messenger } from './messenger.js';
import { Service, type Implementation, type SendSignal } from './service.js';

/** An object of ours on the bus. Properties and Introspectable come with it. */
export class ExportedObject {
  readonly path: string;
  readonly #messenger: Messenger;
  /** A handful at most. */
  readonly #services: Service[] = [];
  #unexport: (() => void) | undefined;

  constructor(path: string, messenger: Messenger, unexport: () => void) {
    this.path = path;
    this.#messenger = messenger;
    this.#unexport = unexport;
    this.implement(Properties, {
      methods: {
        Get: (iface, name) => this.#service(iface).get(name),
        GetAll: (iface) => this.#service(iface).getAll(),
        Set: (iface, name, value) => this.#service(iface).set(name, value),
      },
    });
  }

  /** What it implements, Properties first. */
  get interfaces(): Interface[] {
    return this.#services.map(({ iface }) => iface);
  }

  implement<I extends Interface>(iface: I, implementation: NoInfer<Implementation<I>>): Service<I> {
    if (this.#find(iface.name)) throw new Error(`${this.path} already implements ${iface.name}`);
    const service = new Service(iface, implementation, this.#sendSignal);
    this.#services.push(service as unknown as Service);
    return service;
  }

  /** The service that a call is for. D-Bus lets a call leave the interface out. */
  serviceFor(iface: string | undefined, member: string): Service | undefined {
    if (iface !== undefined) return this.#find(iface);
    return this.#services.find((service) => methodOf(service.iface, member));
  }

  /** Takes it off the bus. Its signals are dropped from now on; a method that is running still replies. */
  close(): void {
    this.#unexport?.();
    this.#unexport = undefined;
  }

  readonly #sendSignal: SendSignal = ({ name }, member, signature, body) => {
    if (this.#unexport)
      this.#messenger.send({ type: 'signal', path: this.path, interface: name, member, signature, body });
  };

  #find(iface: string): Service | undefined {
    return this.#services.find((service) => service.iface.name === iface);
  }

  #service(iface: string): Service {
    const service = this.#find(iface);
    if (!service) throw BusError.dbus('UnknownInterface', `${this.path} does not implement ${iface}`);
    return service;
  }
}
