// The kernel's exports. Every function works on memory that its caller owns; none allocates.

export * from './codecs';
export * from './engine';
export * from './io';
export * from './layout';
export * from './shortcuts';
export * from './sockets';
export * from './srtp';
export * from './video';
