// Encoding plus decoding 20 ms of speech, beside the native libraries with the same settings.
import { execFileSync } from 'node:child_process';
import { g722 } from '../../streaming/codecs/g722.js';
import { opus } from '../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../streaming/codecs/opus/libopus.js';
import type { AudioCoder } from '../../streaming/engine/audio/coder.js';
import { MAX_PACKET_BYTES } from '../../streaming/engine/link.js';
import { Block } from '../../streaming/kernel/block.js';
import { cpuUs, median, type Row, type Suite } from '../measure.js';
import { compile } from '../native.js';
import { speech } from '../speech.js';

const ROUNDS = 11;

/** CPU microseconds for a frame, over all of `samples`. */
function oursUs(coder: AudioCoder, samples: Int16Array): number {
  const codec = { payloadType: 96, name: '', clockRateHz: coder.sampleRateHz, channels: 0, parameters: {} };
  const [encoder, decoder] = [coder.createEncoder(codec), coder.createDecoder(codec, coder.sampleRateHz)];
  const count = coder.sampleRateHz / 50;
  const frames = Math.floor(samples.length / count);
  const [input, payload, output] = [
    new Block(samples.byteLength),
    new Block(MAX_PACKET_BYTES),
    new Block(2 * count),
  ];
  input.samples().set(samples);

  const start = cpuUs();
  for (let i = 0; i < frames; i++) {
    const length = encoder.encode(
      input.pointer + 2 * count * i,
      count,
      payload.pointer,
      MAX_PACKET_BYTES,
      coder.sampleRateHz,
    );
    if (decoder.decode(payload.pointer, length, output.pointer, count) !== count)
      throw new Error('a frame was lost');
  }
  const spentUs = cpuUs() - start;

  for (const half of [encoder, decoder]) half.close();
  for (const block of [input, payload, output]) block.free();
  return spentUs / frames;
}

/** The two take turns, so that a change in the machine's load falls on both. */
function compare(name: string, coder: AudioCoder, peer: string, program: string, args: string[]): Row {
  const input = speech(coder.sampleRateHz);
  const rounds = Array.from({ length: ROUNDS }, () => ({
    ours: oursUs(coder, input),
    theirs: Number(execFileSync(program, args, { input, encoding: 'utf8' })),
  }));
  return {
    measure: `${name}, encode + decode 20 ms`,
    unit: 'µs',
    ours: median(rounds.map(({ ours }) => ours)),
    peers: { [peer]: median(rounds.map(({ theirs }) => theirs)) },
  };
}

export const run: Suite = async () => {
  await Libopus.load();
  return [
    compare('G.722', g722, 'spandsp', compile('test/peers/spandsp-codec.c', ['spandsp']), ['g722', 'time']),
    compare('Opus', opus, 'native libopus', compile('test/peers/native-opus.c', ['opus']), ['time']),
  ];
};
