import { Bus, type BusOptions } from './bus.js';

/** Connects to a bus daemon: the session's, unless `address` names another. */
export async function connectBus(options: BusOptions & { readonly address?: string } = {}): Promise<Bus> {
  const { openSocketWire } = await import('./socket-wire.js');
  return Bus.open(await openSocketWire(options.address), options);
}
