import { Bus, type BusOptions } from './bus.js';
import { openSocketWire } from './socket-wire.js';

/** Connects to a bus daemon: the session's, unless `address` names another. */
export async function connectBus(options: BusOptions & { readonly address?: string } = {}): Promise<Bus> {
  return Bus.open(await openSocketWire(options.address), options);
}
