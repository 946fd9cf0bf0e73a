export * from './g711';
