export * from './packetize';
export * from './reassemble';
