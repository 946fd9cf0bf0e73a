import { openTransport } from '../open-transport.js';
import type { OpenTransport, TransportKind, TransportOptions } from '../transport.js';
import { Bundle } from './bundle.js';

async function openBundle(kind: TransportKind, options: TransportOptions): Promise<Bundle> {
  const shared = await openTransport(kind, (packet, length) => bundle.receive(packet, length), options);
  const bundle: Bundle = new Bundle(shared);
  return bundle;
}

/** A call's bundle, which is opened for the first stream that joins, and again if all have left. */
export class CallBundle {
  #opening: Promise<Bundle> | undefined;

  readonly join: OpenTransport = async (kind, receiver, options) => {
    const opening = (this.#opening ??= openBundle(kind, options));
    const bundle = await opening;
    if (!bundle.closed) return bundle.join(receiver);
    if (this.#opening === opening) this.#opening = undefined;
    return this.join(kind, receiver, options);
  };
}
