import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Handler, InputError, PcmInput, PcmOutput } from '../../../streaming/index.js';
import { BUS_KINDS } from '../../support/bus.js';
import { JUDGES_AUDIO, start, until } from '../../support/process.js';
import { CHANNEL, CM_NAME, scriptedCm } from '../../support/scripted-cm.js';

const FRAME_BYTES = 320;
const isSilent = ({ payload }) => payload.every((code) => code === 0xff);
/** Frames of PCM at 8 kHz, none of them silent. */
const sound = (frames) => Buffer.alloc(frames * FRAME_BYTES, 0x20);

/** The bytes that wait in a UDP socket, which the system counts while this thread stalls. */
function queuedAt(port) {
  const pattern = `:${port.toString(16).padStart(4, '0')} \\S+ \\S+ \\w+:(\\w+)`;
  return parseInt(new RegExp(pattern, 'i').exec(readFileSync('/proc/net/udp', 'utf8'))[1], 16);
}

async function liveCall(kind, options) {
  const cm = await scriptedCm(kind);
  const live = await cm.addLiveContent();
  live.far.socket.on('message', (packet, { port, address }) => {
    packet.writeUInt32BE(0xfa12, 8);
    if (packet[1] < 192 || packet[1] > 223) live.far.socket.send(packet, port, address);
  });
  return { cm, ...live, call: await cm.attach({ isolated: true, ...options }) };
}

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  // A machine that is busy enough makes the stall longer than the half second that is read ahead.
  test.each([true, false])(
    'with isolated %s, sending goes on in a 300 ms stall just if it is set',
    JUDGES_AUDIO,
    async (isolated) => {
      const source = new PcmInput(8000).end(sound(500));
      const { far } = await liveCall(kind, { source, isolated });
      await until('sound', () => far.packets.filter((packet) => !isSilent(packet)).length > 10);

      const { port } = far.socket.address();
      const before = queuedAt(port);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
      expect(queuedAt(port) > before).toBe(isolated);

      await far.next(60);
      const first = far.packets.findIndex((packet) => !isSilent(packet));
      expect(far.packets.slice(first).filter(isSilent)).toEqual([]);
    },
  );

  test('streams, events, statistics and the end are as on this thread', async () => {
    const [source, sink] = [new PcmInput(8000), new PcmOutput(8000)];
    const heard = sink.toArray();
    const { cm, call, far, content } = await liveCall(kind, { source, sink });
    await until('the echo', () => call.statistics()[0]?.received.packets > 0);
    source.write(sound(25));
    await new Promise((played) => source.once('playbackEnded', played));
    await until('all 25 frames', () => far.packets.filter((packet) => !isSilent(packet)).length === 25);

    const digit = call.next('digit');
    content.media.emit('DTMFChangeRequested', 9, 1);
    content.media.emit('DTMFChangeRequested', 9, 3);
    expect(await digit).toEqual(['9']);
    await expect(call.setCodecs(['nonesuch'])).rejects.toThrow(InputError);
    expect(call.state).toBe('active');

    cm.channel.emit('Closed');
    expect(await call.closed).toMatchObject({ streams: [{ sent: { digits: '9' } }] });
    expect(Buffer.concat(await heard).some((byte) => byte !== 0)).toBe(true);
  });

  test('a bus that dies ends the call', async () => {
    const { cm, call } = await liveCall(kind);
    cm.daemon.kill();
    expect((await call.closed).error).toMatch(/bus/);
  });
});

test('flush drops what the worker holds', async () => {
  const source = new PcmInput(8000);
  source.write(sound(5000));
  const sent = [];
  const taps = { sent: { write: (frame) => sent.push(frame) }, heard: { write() {} } };
  await liveCall('memory', { source, taps });
  await until('sound', () => sent.length > 10);
  source.flush();
  const flushedAt = sent.length;
  await new Promise((played) => source.once('playbackEnded', played));
  expect(sent.length - flushedAt).toBeLessThan(24);
});

test('any source is read ahead, and one that throws is a problem of its call', async () => {
  let reads = 0;
  const read = (frame) => {
    if (++reads === 3) throw new Error('no more');
    return reads <= 40 && Boolean(frame.fill(4000));
  };
  const { call, far } = await liveCall('memory', { source: { read } });
  await until('39 frames', () => far.packets.filter((packet) => !isSilent(packet)).length === 39);
  expect(call.problems).toEqual(['no more']);
});

test.each([
  [{ play: '/nonexistent.wav' }, /nonexistent/],
  [{ play: '-' }, /standard input/],
  [{ encodedSource: { read() {} } }, /encodedSource/],
])('%j is refused', async (options, message) => {
  const error = await (
    await scriptedCm('memory')
  )
    .attach({ isolated: true, ...options })
    .catch((thrown) => thrown);
  expect([error instanceof InputError, error.message]).toEqual([true, expect.stringMatching(message)]);
});

test('a worker that dies fails its calls at the manager, and the next call gets another', async () => {
  const cm = await scriptedCm('memory');
  const { far } = await cm.addLiveContent();
  const handler = new Handler(cm.handlerBus, { isolated: true, addresses: ['127.0.0.1'] });
  onTestFinished(() => handler.close());
  const started = new Promise((resolve) => process.once('worker', resolve));
  const call = await handler.handleChannel(CM_NAME, CHANNEL);
  await far.next(1);
  await (await started).terminate();
  expect((await call.closed).error).toBe('the media thread failed: it exited');
  expect((await cm.called('Fail'))[0][3]).toBe('the media thread failed: it exited');
  await until('the call to be forgotten', () => handler.channels.length === 0);
  expect((await handler.handleChannel(CM_NAME, CHANNEL)).state).toBe('active');
});

test('a program ends by itself after its isolated call', async () => {
  const cm = await scriptedCm('daemon');
  const { far } = await cm.addLiveContent();
  const script = `import { attach } from 'telepathy-media';
    console.log((await (await attach('${CM_NAME}', '${CHANNEL}', { isolated: true })).closed).streams.length);`;
  const program = start(process.execPath, ['--input-type=module', '-e', script], { env: cm.daemon.env });
  await far.next(1);
  cm.channel.emit('Closed');
  expect([await program.exited, program.stdout, program.stderr]).toEqual([0, '1\n', '']);
});
