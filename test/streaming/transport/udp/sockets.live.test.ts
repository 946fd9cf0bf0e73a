// One set of tests for the three back ends. The far end is always Node's own socket.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadLibc } from '../../../../streaming/native/libc.js';
import { socketCounts } from '../../../../streaming/transport/udp/back-ends.js';
import { bindPort } from '../../../../streaming/transport/udp/ports.js';
import { UdpSocket } from '../../../../streaming/transport/udp/udp-socket.js';
import { MAX_DATAGRAM_BYTES, SOCKET_BACKENDS } from '../../../../streaming/transport/udp/wire.js';
import { udpPeer } from '../../../support/path.js';
import { run, until } from '../../../support/process.js';

const HOST = '127.0.0.1';

function open(sockets, host = HOST) {
  const socket = bindPort(host, { sockets });
  onTestFinished(() => socket.close());
  const heard = [];
  socket.onDatagram = (datagram, host, port) => heard.push({ text: datagram.toString('latin1'), host, port });
  const say = (text, to) => socket.send(Buffer.from(text, 'latin1'), text.length, to);
  const hears = (count) => until(`${count} datagrams`, () => heard.length >= count);
  return { socket, host, port: socket.port, heard, say, hears, texts: () => heard.map(({ text }) => text) };
}

const script = (sockets, body) =>
  run(process.execPath, [
    '--input-type=module',
    '-e',
    `import { bindPort } from './dist/streaming/transport/udp/ports.js';
    const bind = (options) => bindPort('${HOST}', { sockets: '${sockets}', ...options });
    ${body}`,
  ]);

describe.each(SOCKET_BACKENDS)('%s', (sockets) => {
  test.each([HOST, '::1'])('on %s, datagrams of each size go both ways, with their source', async (host) => {
    const [ours, one, other] = [open(sockets, host), await udpPeer(host), await udpPeer(host)];
    expect(socketCounts().open[sockets]).toBe(1);
    const texts = [0, 1, 172, 2048, 2049, MAX_DATAGRAM_BYTES].flatMap((length) =>
      ['\x16', '\x80'].map((first) => first.padEnd(length, `${length}`).slice(0, length)),
    );
    const peerOf = (index) => (index % 3 ? one : other);
    for (const [index, text] of texts.entries()) {
      await peerOf(index).send(Buffer.from(text, 'latin1'), ours);
      ours.say(text, peerOf(index));
    }
    await ours.hears(texts.length);
    await until('the replies', () => one.received.length + other.received.length === texts.length);
    expect(ours.heard).toEqual(texts.map((text, index) => ({ text, host, port: peerOf(index).port })));
    expect(other.received).toEqual(texts.filter((_, index) => peerOf(index) === other));
    expect(one.received).toEqual(texts.filter((_, index) => peerOf(index) === one));
  });

  test('a datagram that is too long is counted, and one that cannot be sent harms no other', async () => {
    const [ours, peer] = [open(sockets), await udpPeer()];
    const { dropped } = socketCounts();
    await peer.send(Buffer.alloc(MAX_DATAGRAM_BYTES + 1), ours);
    await peer.send('fits', ours);
    await ours.hears(1);
    expect([ours.texts(), socketCounts().dropped - dropped]).toEqual([['fits'], 1]);
    for (const to of [{ host: '::1' }, { host: 'nowhere' }, { port: 0 }])
      ours.say('lost', { ...peer, ...to });
    ours.say('found', peer);
    await peer.hears('found');
    expect(peer.received).toEqual(['found']);
  });

  test('what is not media may be kept', async () => {
    const [ours, peer] = [open(sockets), await udpPeer()];
    const kept = [];
    ours.socket.onDatagram = (datagram) => kept.push(datagram);
    const texts = Array.from({ length: 150 }, (_, index) => `\x01${index}`);
    for (const text of texts) await peer.send(text, ours);
    await until('all', () => kept.length === texts.length);
    expect(kept.map(String)).toEqual(texts);
  });

  test('a port is taken while its socket is open, and free the moment that it closes', async () => {
    const peer = await udpPeer();
    const first = open(sockets);
    expect(() => new UdpSocket(first, sockets)).toThrow(expect.objectContaining({ code: 'EADDRINUSE' }));
    first.socket.close();
    const heard = [];
    for (let round = 0; round < 50; round++) {
      const socket = new UdpSocket(first, sockets);
      socket.onDatagram = (datagram) => heard.push(`${round} got ${datagram}`);
      // To itself, so that a receive is under way as it closes.
      socket.send(Buffer.from('stale'), 5, first);
      socket.send(Buffer.from(`bye ${round}`), `bye ${round}`.length, peer);
      socket.close();
      socket.send(Buffer.from('closed'), 6, peer);
    }
    await peer.hears('bye 49');
    expect([heard, peer.received.length]).toEqual([[], 50]);
  });

  test('more sockets than the ring has completions close in one turn, cheaply, and free their ports', async () => {
    const survivor = open(sockets);
    const all = Array.from({ length: 2500 }, () => bindPort(HOST, { sockets }));
    const syscall = vi.spyOn(loadLibc(), 'syscall');
    onTestFinished(() => syscall.mockRestore());
    for (const [index, socket] of all.entries()) {
      syscall.mockClear();
      if (index % 100 === 99) survivor.say('x', survivor);
      socket.close();
      expect(syscall.mock.calls.length).toBeLessThan(10);
      new UdpSocket({ host: HOST, port: socket.port }, sockets).close();
    }
    await survivor.hears(25);
  });

  test('a listener may close its socket, and others whose datagrams wait', async () => {
    const [sender, survivor] = [open(sockets), open(sockets)];
    const doomed = Array.from({ length: 5 }, () => open(sockets));
    let calls = 0;
    let successor;
    for (const { socket } of doomed)
      socket.onDatagram = () => {
        calls++;
        for (const each of doomed) each.socket.close();
        successor = open(sockets);
      };
    for (const text of ['1', '2', '3']) for (const to of [...doomed, survivor]) sender.say(text, to);
    await survivor.hears(3);
    sender.say('new', await until('a successor', () => successor));
    await successor.hears(1);
    expect([calls, survivor.texts(), successor.texts()]).toEqual([1, ['1', '2', '3'], ['new']]);
  });

  test('more datagrams at once than there are buffers all arrive, each socket’s in order', async () => {
    const sender = open(sockets);
    const all = Array.from({ length: 300 }, () => open(sockets));
    const texts = Array.from({ length: 20 }, (_, index) => `${index}`);
    for (const text of texts) for (const to of all) sender.say(text, to);
    await until('all', () => all.every(({ heard }) => heard.length >= texts.length));
    for (const each of all) expect(each.texts()).toEqual(texts);
  });

  test('a socket that overflows loses datagrams, and goes on', async () => {
    const [sender, flooded, calm] = [open(sockets), open(sockets), open(sockets)];
    const { dropped } = socketCounts();
    for (let count = 0; count < 20_000; count++) sender.say('x'.repeat(1000), flooded);
    sender.say('calm', calm);
    await calm.hears(1);
    await sleep(50);
    sender.say('after', flooded);
    await until('the recovery', () => flooded.texts().at(-1) === 'after');
    const lost = 20_001 - flooded.heard.length;
    expect(lost).toBeGreaterThan(0);
    // Node does not pass on the system's count.
    expect(socketCounts().dropped - dropped).toBe(sockets === 'dgram' ? 0 : lost);
  });

  test('a socket that never runs dry holds up neither another nor a timer', async () => {
    const [endless, calm] = [open(sockets), open(sockets)];
    endless.socket.onDatagram = () => [1, 2].forEach(() => endless.say('more', endless));
    endless.say('first', endless);
    await sleep(20);
    calm.say('calm', calm);
    await calm.hears(1);
  });

  test('an open socket keeps the process alive and asleep, and a closed one does not', async () => {
    const { status, stdout, stderr } = await script(
      sockets,
      `const socket = bind();
      // A promise that is settled by a datagram must not wait for some other event.
      await new Promise((heard) => {
        socket.onDatagram = heard;
        socket.send(Buffer.of(1), 1, { host: '${HOST}', port: socket.port });
      });
      await new Promise((done) => setTimeout(done, 50).unref());
      const before = performance.eventLoopUtilization();
      await new Promise((done) => setTimeout(done, 400).unref());
      console.log(performance.eventLoopUtilization(before).utilization);
      socket.close();`,
    );
    expect([status, stderr]).toEqual([0, '']);
    expect(Number(stdout)).toBeLessThan(0.2);
  });

  test('workers that are terminated under traffic leave no port, no descriptor and no crash', async () => {
    const worker = `import('./dist/streaming/transport/udp/ports.js').then(({ bindPort }) => {
      const { parentPort } = require('node:worker_threads');
      const all = Array.from({ length: 20 }, () => bindPort('${HOST}', { sockets: '${sockets}' }));
      for (const socket of all) socket.onDatagram = (bytes, host, port) => socket.send(bytes, bytes.length, { host, port });
      parentPort.postMessage(all.map(({ port }) => port));
    })`;
    const { status, stdout, stderr } = await script(
      'dgram',
      `import { once } from 'node:events';
      import { readdirSync } from 'node:fs';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { Worker } from 'node:worker_threads';
      const ours = bind();
      let echoes = 0;
      ours.onDatagram = (bytes, host, port) => (echoes++, ours.send(bytes, bytes.length, { host, port }));
      const counts = new Set();
      for (let round = 0; round < 4; round++) {
        const worker = new Worker(${JSON.stringify(worker)}, { eval: true, execArgv: [] });
        const [ports] = await once(worker, 'message');
        const flood = () => ports.forEach((port) => ours.send(Buffer.alloc(1000), 1000, { host: '${HOST}', port }));
        flood();
        for (echoes = 0; echoes < 200; ) await sleep(1);
        await worker.terminate();
        flood();
        // The system takes a moment to tear a ring down.
        for (const port of ports)
          for (let tries = 0; ; tries++, await sleep(10))
            try { bind({ portRange: { min: port, max: port } }).close(); break; } catch (error) { if (tries > 500) throw error; }
        counts.add(readdirSync('/proc/self/fd').length);
      }
      console.log(counts.size);
      ours.close();`,
    );
    expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  });
});
