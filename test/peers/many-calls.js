// Makes calls through the loopback manager and real handlers, and prints what is in use before and after.
// Usage: node --expose-gc many-calls.js COUNT RECORDING
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Handler, MemoryBus } from 'telepathy-media';
import { Account } from 'telepathy-media/client';
import { loopbackAccount, startLoopback } from '../../dist/src/loopback/index.js';
import { Block } from '../../dist/streaming/kernel/block.js';

const AT_ONCE = 50;
/** V8 goes on optimizing, which takes memory, for about this many calls. */
const WARM_UP = 5000;
const [count, recording] = [Number(process.argv[2]), process.argv[3]];

const network = new MemoryBus();
const buses = await Promise.all([network.connect(), network.connect(), network.connect()]);
const options = { addresses: ['127.0.0.1'], codecs: ['PCMU'], encryption: 'off' };
const handler = new Handler(buses[1], (index) => ({
  ...options,
  ...(index % 100 === 0 && { record: `${recording}.${index % 1000}` }),
}));
const { manager } = await startLoopback(buses[0], { media: { alice: handler, bob: handler } });
const [alice, bob] = await Promise.all(
  ['alice', 'bob'].map((id) => Account.request(buses[2], loopbackAccount(id))),
);
await Promise.all([alice.connect(), bob.connect()]);
bob.on('call', (call) => call.accept());

let flowing = 0;
handler.on('call', (call) => call.on('flowing', () => flowing++));

async function makeCalls(total) {
  for (let made = 0; made < total; made += AT_ONCE) {
    flowing = 0;
    const calls = await Promise.all(Array.from({ length: AT_ONCE }, () => alice.call('bob')));
    while (flowing < 2 * AT_ONCE) await sleep(2);
    await Promise.all(calls.map((call) => call.hangUp()));
    while (handler.channels.length > 0) await sleep(2);
  }
}

async function inUse() {
  for (let round = 0; round < 3; round++) await sleep(100).then(globalThis.gc);
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return {
    memoryBytes: heapUsed + arrayBuffers,
    descriptors: readdirSync('/proc/self/fd').length,
    timers: process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length,
    matchRules: buses.map((bus) => bus.matchRules),
    blocks: Block.live,
  };
}

await makeCalls(WARM_UP);
const before = await inUse();
await makeCalls(count);
console.log(JSON.stringify({ before, after: await inUse() }));
await manager.close();
