import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CLI, run, scratch, start, until } from '../support/process.js';
import { CHANNEL, CM_NAME, NO_REASON, scriptedCm } from '../support/scripted-cm.js';

/** Runs a program on a live call whose far end sends everything back. */
async function attached(args) {
  const cm = await scriptedCm('daemon');
  const live = await cm.addLiveContent();
  live.far.socket.on('message', (packet, { port, address }) => {
    packet.writeUInt32BE(0xfa12, 8);
    if (packet[1] < 192 || packet[1] > 223) live.far.socket.send(packet, port, address);
  });
  const running = start(process.execPath, args, { env: cm.daemon.env });
  await live.far.next(15);
  return { cm, running, ...live };
}

const ATTACH = [CLI, 'attach', CM_NAME, CHANNEL];

test('the example writes and reads PCM, and gets events', async () => {
  const { cm, running, far, content } = await attached(['dist/examples/attach.js', CM_NAME, CHANNEL]);
  await until('its tone', () => far.packets.some(({ payload }) => new Set(payload).size > 20));
  content.media.emit('DTMFChangeRequested', 9, 1);
  content.media.emit('DTMFChangeRequested', 9, 3);
  await running.prints(/digit 9/);
  cm.call.emit('CallStateChanged', 6, 0, NO_REASON, {});
  cm.channel.emit('Closed');
  expect(await running.exited).toBe(0);
  expect(running.stdout).toMatch(/^codec PCMU\/8000\ndigit 9\nheard \d{3,}[.\d]* ms\n$/);
});

test('a channel that cannot be had does not stop the others', async () => {
  const record = `${scratch()}/out.wav`;
  const { cm, running } = await attached([...ATTACH, '/nonesuch', '--json', '--record', record]);
  cm.channel.emit('Closed');
  expect(await running.exited).toBe(1);
  const [good, bad] = JSON.parse(running.stdout).calls;
  expect(bad.error).toMatch(/cannot attach to \/nonesuch/);
  expect(good.streams[0].received.packets).toBeGreaterThan(5);
  expect(Number((await run('soxi', ['-D', record])).stdout)).toBeGreaterThan(0.1);
});

test('a recording that is not whole is an error', async () => {
  const { cm, running } = await attached([...ATTACH, '--json', '--record', '/dev/full']);
  cm.channel.emit('Closed');
  expect(await running.exited).toBe(1);
  expect(JSON.parse(running.stdout).calls[0].error).toMatch('no space left on device');
});

test('a stream that fails is left to the connection manager, but the report does not say "Passed"', async () => {
  const report = `${scratch()}/call.html`;
  const { cm, running, endpoint } = await attached([...ATTACH, '--report', report]);
  endpoint.emit('EndpointStateChanged', 1, 4);
  await running.prints('the path to the far end is lost');
  cm.channel.emit('Closed');
  expect(await running.exited).toBe(0);
  expect(readFileSync(report, 'utf8')).toMatch(/<h2>Failed.*\n.*<li>the path to the far end is lost/);
});

test('a signal stops the media and leaves the call alone', async () => {
  const { cm, running } = await attached(ATTACH);
  running.child.kill('SIGTERM');
  expect(await running.exited).toBe(0);
  expect(cm.calls.filter(({ path }) => path === CHANNEL)).toEqual([]);
});

test('a bus that dies ends the command with a message', async () => {
  const { cm, running } = await attached(ATTACH);
  cm.daemon.kill();
  expect(await running.exited).toBe(1);
  expect(running.stderr).toBe('telepathy-media: /call: the bus daemon closed the connection\n');
});

test.each([
  [ATTACH, 1, /no session bus/],
  [[...ATTACH, '--play', '/nonexistent.wav'], 2, /nonexistent\.wav/],
  [[...ATTACH, '/other', '--record', '-'], 2, /only one call/],
  [[CLI, 'attach', CM_NAME], 2, /too few arguments; usage: telepathy-media attach BUS_NAME CHANNEL/],
  [[CLI, 'attach', CHANNEL, CM_NAME], 2, /"\/call" is not a bus name/],
  [[CLI, 'nonesuch'], 2, /no command "nonesuch"[^]*selftest/],
])('%j exits %i', async (args, status, message) => {
  const result = await run(process.execPath, args, { env: { XDG_RUNTIME_DIR: scratch() } });
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
});

test('every command has help', async () => {
  const commands = (await run(CLI, ['--help'])).stdout.match(/(?<=^ {2})\w+/gm);
  expect(commands).toHaveLength(10);
  for (const name of commands)
    expect((await run(CLI, [name, '--help'])).stdout).toMatch(new RegExp(`^Usage: telepathy-media ${name}`));
});
