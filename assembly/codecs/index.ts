export * from './g711';
export * from './g722';
export * from './intersect';
export * from './l16';
