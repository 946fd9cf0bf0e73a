import { expect, test } from 'vitest';
import { compile } from '../../../../bench/native.js';
import { CLI, run } from '../../../support/process.js';

const refusing = (...command) => [compile('test/peers/no-io-uring.c'), ...command];
const runWith = (forced, [program, ...args]) =>
  run(program, args, { env: { TELEPATHY_MEDIA_SOCKETS: forced } });

/** Opens sockets one by one, each with a datagram waiting in it, and tells what they run on and how many came. */
const GROW = [
  process.execPath,
  '--input-type=module',
  '-e',
  `import { isKoffiLoaded } from './dist/streaming/native/ffi.js';
  import { socketCounts } from './dist/streaming/transport/udp/back-ends.js';
  import { bindPort } from './dist/streaming/transport/udp/ports.js';
  const all = [];
  const grow = (count) => Array.from({ length: count }, (_, index) => new Promise((heard) => {
    const [any, host] = index % 2 ? ['0.0.0.0', '127.0.0.1'] : ['::', '::1'];
    const socket = bindPort(any);
    all.push(socket);
    socket.onDatagram = heard;
    socket.send(Buffer.of(1), 1, { host, port: socket.port });
  }));
  const first = grow(16);
  const few = { ...socketCounts().open, koffi: isKoffiLoaded() };
  const heard = (await Promise.all([...first, ...grow(4)])).length;
  console.log(JSON.stringify({ few, many: socketCounts().open, heard }));
  for (const socket of all) socket.close();`,
];

test.each([
  ['io_uring', GROW],
  ['epoll', refusing(...GROW)],
])('a few sockets load no koffi, and with more all move to %s and lose nothing', async (best, command) => {
  const { stdout, stderr } = await runWith('', command);
  expect(stderr).toBe('');
  const none = { io_uring: 0, epoll: 0, dgram: 0 };
  expect(JSON.parse(stdout)).toEqual({
    few: { ...none, dgram: 16, koffi: false },
    many: { ...none, [best]: 20 },
    heard: 20,
  });
});

test('on another architecture all stay on dgram', async () => {
  const other = `Object.defineProperty(process, 'arch', { value: 's390x' }); ${GROW.at(-1)}`;
  const { stdout } = await runWith('', [...GROW.slice(0, -1), other]);
  expect(JSON.parse(stdout)).toMatchObject({ many: { dgram: 20 }, heard: 20 });
});

test('doctor names the back end, and why it is no better one', async () => {
  const finding = async (forced, command) =>
    JSON.parse((await runWith(forced, command)).stdout).findings.find(({ name }) => name === 'sockets');
  const doctor = [CLI, 'doctor', '--json'];
  expect(await finding('', doctor)).toMatchObject({ status: 'ok', detail: 'io_uring' });
  expect((await finding('', refusing(...doctor))).detail).toMatch(/^epoll, .*io_uring_setup.*EPERM/);
  expect(await finding('io_uring', refusing(...doctor))).toMatchObject({ status: 'broken' });
});

test('a back end that is forced in vain, or unknown, is refused with the cause', async () => {
  const selftest = [CLI, 'selftest', '--duration=1'];
  expect(await runWith('dgram', refusing(...selftest, '--sockets=io_uring'))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cannot use io_uring.*EPERM/),
  });
  expect(await runWith('kqueue', selftest)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('TELEPATHY_MEDIA_SOCKETS should be auto, io_uring, epoll, dgram'),
  });
});
