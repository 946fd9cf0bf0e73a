// Makes calls whose media runs on worker threads, and prints what came of them.
// Usage: node threaded-calls.js LOOPBACK_MODULE COUNT
import { setTimeout as sleep } from 'node:timers/promises';
import { Handler, MemoryBus } from 'telepathy-media';
import { Account } from 'telepathy-media/client';

const { loopbackAccount, startLoopback } = await import(process.argv[2]);
const count = Number(process.argv[3]);

const network = new MemoryBus();
const options = { addresses: ['127.0.0.1'], codecs: ['PCMU'], keying: ['sdes'], isolated: true };
const handlers = [
  new Handler(await network.connect(), options),
  new Handler(await network.connect(), options),
];
const ends = [];
for (const handler of handlers) handler.on('call', (call) => ends.push(call));
const { manager } = await startLoopback(await network.connect(), {
  media: { alice: handlers[0], bob: handlers[1] },
});
const ui = await network.connect();
const [alice, bob] = await Promise.all(
  ['alice', 'bob'].map((id) => Account.request(ui, loopbackAccount(id))),
);
await Promise.all([alice.connect(), bob.connect()]);
bob.on('call', (call) => call.accept());

const calls = await Promise.all(Array.from({ length: count }, () => alice.call('bob')));
const heard = () => ends.filter((end) => end.statistics()[0]?.received.packets >= 50).length;
for (let tries = 0; heard() < 2 * count && tries < 300; tries++) await sleep(100);
const workers = handlers.flatMap(({ threads }) => threads.slice(1).map(({ sockets }) => sockets.open));
console.log(JSON.stringify({ heard: heard(), workers }));
await Promise.all(calls.map((call) => call.hangUp()));
await Promise.all(handlers.map((handler) => handler.close()));
await manager.close();
