// The script of a media thread. MediaThread is its other end.
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import { Bus } from '../../src/bus/bus.js';
import { connectBus } from '../../src/bus/index.js';
import type { WireListener } from '../../src/bus/wire.js';
import { setLog, type LogFilter } from '../../src/util/log.js';
import { dedicateThread } from '../runtime/shared-engine.js';
import { HostedCall } from './hosted-call.js';
import { LocalHost } from './local-host.js';
import {
  errorOf,
  type Fault,
  type FromWorker,
  type HostedCallSetup,
  type ToWorker,
  type WorkerSetup,
} from './messages.js';

/** How old the statistics of a call on this thread can be. */
const REPORT_MS = 1000;

const port = parentPort as MessagePort;
const { busAddress, logFilter } = workerData as WorkerSetup;
const post = (message: FromWorker): void => port.postMessage(message);
const calls = new Map<string, HostedCall>();
const running = new Set<Promise<void>>();
const claims = new Map<string, ((fault?: Fault) => void)[]>();
let wireListener: WireListener | undefined;

function openBus(): Promise<Bus> {
  if (busAddress !== undefined) return connectBus({ address: busAddress });
  return Bus.open({
    address: undefined,
    listen: (listener) => (wireListener = listener),
    send: (message) => post({ type: 'bus', message }),
    // The wire's other end is closed when this thread exits.
    close: () => undefined,
  });
}

function claim(busName: string, channel: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (fault?: Fault): void => (fault ? reject(errorOf(fault)) : resolve());
    claims.set(channel, [...(claims.get(channel) ?? []), settle]);
    post({ type: 'claim', busName, channel });
  });
}

function filterLog(filter: LogFilter): void {
  setLog({ ...filter, write: (record) => post({ type: 'log', record }) });
}

filterLog(logFilter);
dedicateThread();
const connected = openBus();
const host = connected.then(
  (bus) => new LocalHost(bus, { found: (channel) => post({ type: 'found', channel }), claim }),
);

function attach(channel: string, setup: HostedCallSetup): void {
  const call = new HostedCall(setup, (output) => post({ type: 'call', channel, output }));
  calls.set(channel, call);
  const done = host.then(async (ready) => {
    await call.run(ready, channel);
    calls.delete(channel);
    running.delete(done);
  });
  running.add(done);
}

async function close(): Promise<void> {
  (await connected).close();
  await Promise.all(running);
  port.close();
}

async function report(): Promise<void> {
  const snapshots = new Map([...calls].map(([channel, call]) => [channel, call.snapshot]));
  const { load, packetFaults, sockets } = await host;
  post({ type: 'report', load, packetFaults, sockets, snapshots });
}

setInterval(() => void report(), REPORT_MS).unref();
port.on('message', (message: ToWorker) => {
  switch (message.type) {
    case 'attach':
      return attach(message.channel, message.setup);
    case 'call':
      return calls.get(message.channel)?.receive(message.input);
    case 'claimed':
      for (const settle of claims.get(message.channel) ?? []) settle(message.fault);
      return void claims.delete(message.channel);
    case 'bus':
      return wireListener?.message(message.message);
    case 'busLost':
      return wireListener?.lost(message.reason);
    case 'logFilter':
      return filterLog(message.filter);
    case 'close':
      return void close();
  }
});
