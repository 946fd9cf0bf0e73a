import { onTestFinished } from 'vitest';
import { Block } from '../../streaming/kernel/block.js';

export const bytesOf = (samples) => Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
export const samplesOf = (bytes) => new Int16Array(Uint8Array.from(bytes).buffer);

/** An AudioCoder's encoder and decoder on plain arrays. They are closed when the test ends. */
export function openCoder(coder, parameters = {}, rateHz = coder.sampleRateHz) {
  const codec = { payloadType: 96, name: '', clockRateHz: coder.sampleRateHz, channels: 0, parameters };
  const [encoder, decoder] = [coder.createEncoder(codec), coder.createDecoder(codec, rateHz)];
  const [pcm, payload] = [new Block(1 << 18), new Block(1 << 18)];
  onTestFinished(() => {
    for (const half of [encoder, decoder]) half.close();
    for (const block of [pcm, payload]) block.free();
  });
  function writeWithin(capacity, write) {
    const guard = pcm.samples().subarray(capacity, capacity + 64);
    guard.fill(0x5a5a);
    const count = write();
    if (guard.some((sample) => sample !== 0x5a5a)) throw new Error(`wrote past ${capacity} samples`);
    return pcm.samples(count).slice();
  }
  return {
    encoder,
    encode(samples, capacityBytes = payload.bytes.length) {
      pcm.samples().set(samples);
      const length = encoder.encode(pcm.pointer, samples.length, payload.pointer, capacityBytes, rateHz);
      return Buffer.from(payload.bytes.subarray(0, length));
    },
    count(bytes) {
      payload.bytes.set(bytes);
      return decoder.count(payload.pointer, bytes.length);
    },
    decode(bytes, capacity = 1 << 16) {
      payload.bytes.set(bytes);
      return writeWithin(capacity, () =>
        decoder.decode(payload.pointer, bytes.length, pcm.pointer, capacity),
      );
    },
    conceal(count, next = []) {
      payload.bytes.set(next);
      return writeWithin(
        count,
        () => decoder.conceal(pcm.pointer, count, payload.pointer, next.length) ?? count,
      );
    },
  };
}
