import { expect, test } from 'vitest';
import { run, scratch, until } from '../../support/process.js';
import { codec, PCMA, PCMU, scriptedCm } from '../../support/scripted-cm.js';

/** A call whose far end sends everything back. */
async function echoed(options, codecs) {
  const cm = await scriptedCm();
  const live = await cm.addLiveContent(codecs);
  live.far.socket.on('message', (packet, { port, address }) => {
    packet.writeUInt32BE(0xfa12, 8);
    if (packet[1] < 192 || packet[1] > 223) live.far.socket.send(packet, port, address);
  });
  return { call: await cm.attach(options), ...live };
}

test('one recording runs through changes of codec and rate, at one pitch', async () => {
  const record = `${scratch()}/out.wav`;
  let phase = 0;
  const read = (frame, rateHz) => {
    for (let at = 0; at < frame.length; at++)
      frame[at] = 8000 * Math.sin((phase += (2 * Math.PI * 500) / rateHz));
    return true;
  };
  const heardMs = new Map();
  const write = ({ length }, rateHz) =>
    heardMs.set(rateHz, (heardMs.get(rateHz) ?? 0) + (1000 * length) / rateHz);
  const { call, content } = await echoed({ source: { read }, sink: { write }, record }, [PCMU]);

  const opus = { ...codec(111, 'opus'), clockRateHz: 48000, channels: 2 };
  for (const [rateHz, next] of [[8000, codec(9, 'G722')], [16000, opus], [48000]]) {
    await until(`audio at ${rateHz} Hz`, () => heardMs.get(rateHz) >= 500);
    if (next) await content.offer([next])();
  }
  await call.detach();

  const totalMs = [...heardMs.values()].reduce((sum, ms) => sum + ms);
  expect(1000 * Number((await run('soxi', ['-D', record])).stdout)).toBeGreaterThan(totalMs - 20);
  const level = async (...effects) =>
    Number(/RMS +amplitude: +(\S+)/.exec((await run('sox', [record, '-n', ...effects, 'stat'])).stderr)[1]);
  expect(await level('sinc', '-t', '50', '400-600')).toBeGreaterThan(0.9 * (await level()));
});

test('encoded frames pass through attach unchanged, in the codec of the moment', async () => {
  const taken = [];
  const payloadOf = ({ payloadType }) => new Uint8Array(160).map((_, at) => at + payloadType);
  const { content } = await echoed(
    {
      encodedSource: { read: (wanted) => ({ payload: payloadOf(wanted), durationMs: 20 }) },
      encodedSink: { write: (frame) => taken.push(frame) },
    },
    [PCMU],
  );
  await until('PCMU', () => taken.length > 0);
  await content.offer([PCMA])();
  await until('PCMA', () => taken.at(-1).codec.name === 'PCMA');
  expect(taken[0].codec.name).toBe('PCMU');
  for (const frame of taken) expect([...frame.payload]).toEqual([...payloadOf(frame.codec)]);
});
