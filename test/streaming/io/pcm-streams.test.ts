import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/util/input-error.js';
import { PcmInput } from '../../../streaming/io/pcm-input.js';
import { PcmOutput } from '../../../streaming/io/pcm-output.js';
import { bytesOf } from '../../../streaming/io/samples.js';
import { fc } from '../../support/random.js';
import { difference, feed, joined, noise, pull, samplesOf, tone } from '../../support/sound.js';

function drain(input, rateHz) {
  const frames = [];
  for (let frame; (frame = pull(input, rateHz));) frames.push(frame);
  return joined(frames);
}

test('30 s written at once play over 30 s, untouched, and hold the writer back until then', async () => {
  const input = new PcmInput(8000);
  const samples = noise(30 * 8000);
  const events = [];
  for (const name of ['drain', 'playbackEnded', 'finish']) input.on(name, () => events.push(name));
  expect(input.write(bytesOf(samples))).toBe(false);
  const early = Array.from({ length: 29 * 50 }, () => pull(input, 8000));
  await setImmediate();
  expect(events).toEqual([]);
  const late = Array.from({ length: 50 }, () => pull(input, 8000));
  input.end();
  await setImmediate();
  expect(events).toEqual(['drain']);
  expect(pull(input, 8000)).toBeUndefined();
  await setImmediate();
  expect(events).toEqual(['drain', 'playbackEnded', 'finish']);
  expect(difference(joined([...early, ...late]), samples)).toBe(0);
});

test('chunks may be cut within a sample', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(3000), { maxLength: 30 }), (lengths) => {
      const samples = noise(16_000);
      const input = new PcmInput(8000);
      let at = 0;
      for (const length of [...lengths, Infinity]) input.write(bytesOf(samples).subarray(at, (at += length)));
      expect(difference(drain(input, 8000), samples)).toBe(0);
    }),
  );
});

test('the end of a sound plays out at another rate, and each sound is announced', async () => {
  const input = new PcmInput(22_050);
  for (let sound = 0; sound < 2; sound++) {
    input.write(bytesOf(tone(400, 22_050, 0.11)));
    const played = drain(input, 8000);
    expect(played.length).toBe(6 * 160);
    expect(Math.max(...played.subarray(860, 880))).toBeGreaterThan(7000);
    await once(input, 'playbackEnded');
  }
});

test('a writer that keeps just in time is heard without a fault after its first frame', () => {
  const input = new PcmInput(16_000);
  const frames = Array.from({ length: 20 }, () => {
    input.write(bytesOf(tone(400, 16_000, 0.02)));
    return pull(input, 8000);
  });
  for (const frame of frames.slice(3)) expect(difference(frame, frames[2])).toBe(0);
  expect(Math.max(...frames[2])).toBeGreaterThan(7800);
});

test('flush silences the next frame, and what is written next plays whole', () => {
  const input = new PcmInput(8000);
  for (let second = 0; second < 10; second++)
    input.write(bytesOf(noise(8000)).subarray(second === 0 ? 1 : 0));
  pull(input, 8000);
  input.flush();
  expect(pull(input, 8000)).toBeUndefined();
  input.write(bytesOf(noise(160, 2)));
  expect(drain(input, 8000)).toEqual(noise(160, 2));
});

test('a pipe that is flushed within a sample stays aligned', async () => {
  const [pipe, input] = [new PassThrough(), new PcmInput(8000)];
  pipe.pipe(input);
  const bytes = bytesOf(new Int16Array(1000).fill(0x0102));
  pipe.write(bytes.subarray(0, 1001));
  await setImmediate();
  input.flush();
  pipe.write(bytes.subarray(1001));
  await setImmediate();
  expect(pull(input, 8000)).toEqual(new Int16Array(160).fill(0x0102));
});

test('the output gives all that it heard, at its own rate', async () => {
  const output = new PcmOutput(8000);
  feed(output, noise(8000), 8000);
  feed(output, tone(400, 48_000, 1), 48_000);
  output.close();
  const heard = samplesOf(await buffer(output));
  expect(difference(heard.subarray(0, 8000), noise(8000))).toBe(0);
  expect(difference(heard.subarray(8800, 15_200), tone(400, 8000, 0.8))).toBeLessThanOrEqual(2);
  expect(heard.length).toBe(16_000);
});

test('Node takes each for the one-way stream that it is', async () => {
  const [output, input] = [new PcmOutput(8000), new PcmInput(8000)];
  const done = Promise.all([pipeline(output, input), finished(output), finished(input)]);
  feed(output, noise(800), 8000);
  output.close();
  await setImmediate();
  expect(drain(input, 8000)).toEqual(noise(800));
  await done;
});

test('an output that nobody reads holds 10 s, and says so once', () => {
  const output = new PcmOutput(8000);
  let overruns = 0;
  output.on('overrun', () => overruns++);
  feed(output, noise(60 * 8000), 8000);
  expect([output.readableLength, overruns]).toEqual([10 * 8000 * 2, 1]);
});

test.each([0, -8000, 8000.5, NaN, 1e9])('a rate of %d is refused', (rateHz) => {
  expect(() => new PcmInput(rateHz)).toThrow(InputError);
  expect(() => new PcmOutput(rateHz)).toThrow(InputError);
});
