import type { PacketReceiver } from '../../engine/link.js';
import { openTransport } from '../open-transport.js';
import type { TransportKind, TransportOptions } from '../transport.js';
import type { BundleMember } from './bundle-member.js';
import { Bundle } from './bundle.js';

async function openBundle(kind: TransportKind, options: TransportOptions): Promise<Bundle> {
  const shared = await openTransport(kind, (packet, length) => bundle.receive(packet, length), options);
  const bundle: Bundle = new Bundle(shared);
  return bundle;
}

/** The bundles of one call, by name. */
export class Bundles {
  readonly #bundles = new Map<string, Promise<Bundle>>();

  /** The first stream to ask for a name opens its transport. */
  async join(
    name: string,
    kind: TransportKind,
    receiver: PacketReceiver,
    options: TransportOptions,
  ): Promise<BundleMember> {
    const opening = this.#bundles.get(name) ?? openBundle(kind, options);
    this.#bundles.set(name, opening);
    const bundle = await opening;
    if (!bundle.closed) return bundle.join(receiver);
    if (this.#bundles.get(name) === opening) this.#bundles.delete(name);
    return this.join(name, kind, receiver, options);
  }
}
