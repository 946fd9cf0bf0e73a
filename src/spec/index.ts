// `telepathy-media/spec`: telepathy-spec 0.27.4 as typed data.
export * from './candidates.js';
export {
  declareInterface,
  type Interface,
  type MethodArguments,
  type MethodResult,
  type PropertyValues,
  type SignalArguments,
} from './declaration.js';
export * from './description.js';
export * from './enums.js';
export * from './errors.js';
export * as tp from './interfaces/index.js';
export * from './properties.js';
export { valueOf, variant, type Value, type Variant, type Variants } from './values.js';
