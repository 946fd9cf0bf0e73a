export * from './g722';
export * from './intersect';
