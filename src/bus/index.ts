export type { Bus, BusOptions } from './bus.js';
export { isBusName, isInterfaceName, isObjectPath } from './conform.js';
export { connectBus } from './connect.js';
export type { ExportedObject } from './exported-object.js';
export { MemoryBus } from './memory-bus.js';
export type { Peer } from './peer.js';
export type { Proxy } from './proxy.js';
export type { Implementation, Invocation, Service } from './service.js';
