import { setImmediate } from 'node:timers/promises';
import { weriftModule } from '../../werift.js';
import type * as HandshakeModule from './handshake.js';

/** Parts of werift's DTLS that need no stand-in, and that each load in a few milliseconds. */
const PARTS = [
  '@shinyoshiaki/binary-data',
  'dtls/src/imports/common.js',
  'dtls/src/flight/client/flight1.js',
  'dtls/src/flight/server/flight4.js',
  'dtls/src/record/receive.js',
];

let loading: Promise<typeof HandshakeModule> | undefined;

async function load(): Promise<typeof HandshakeModule> {
  for (const part of PARTS) {
    weriftModule(part);
    await setImmediate();
  }
  return import('./handshake.js');
}

/** Loads werift's DTLS in steps, between which the thread's other calls are served. */
export function loadHandshake(): Promise<typeof HandshakeModule> {
  return (loading ??= load());
}
