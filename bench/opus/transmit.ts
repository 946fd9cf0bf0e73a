import { Readable } from 'node:stream';
import type { AudioCoder } from '../../streaming/engine/audio/coder.js';
import { MAX_PACKET_BYTES } from '../../streaming/engine/link.js';
import { Clip, ClipPlayer } from '../../streaming/io/clip.js';
import { Block } from '../../streaming/kernel/block.js';
import { cpuUs } from '../measure.js';

/** From Opus's input to its output. */
const DELAY_MS = 6.5;

/** How a frame is encoded: from the clip's shared track, by the call's own encoder, or by a new one that knows nothing of what went before. */
export type Way = 'shared' | 'own' | 'restarted';

export interface Transmission {
  /** In step with the original. */
  readonly heard: Int16Array;
  /** CPU time for each frame. */
  readonly encodeUs: number;
}

export async function clipOf(samples: Int16Array, rateHz: number): Promise<Clip> {
  const clip = await Clip.load({ rateHz, chunks: Readable.from([samples]) });
  if (!clip) throw new RangeError('the speech is too long for a clip');
  return clip;
}

/** Plays a clip through Opus, in frames of 20 ms. */
export function transmit(
  coder: AudioCoder,
  clip: Clip,
  wayOf: (frame: number) => Way,
  parameters: Readonly<Record<string, string>> = {},
): Transmission {
  const { rateHz } = clip;
  const codec = { payloadType: 96, name: '', clockRateHz: coder.sampleRateHz, channels: 0, parameters };
  const count = rateHz / 50;
  const frames = Math.floor(clip.lengthAt(rateHz) / count);
  const [samples, payload] = [new Block(2 * count), new Block(MAX_PACKET_BYTES)];
  const frame = samples.samples();
  const player = new ClipPlayer(clip, false, () => undefined);
  const decoder = coder.createDecoder(codec, rateHz);
  let encoder = coder.createEncoder(codec);
  const heard = new Int16Array(frames * count);
  let spentUs = 0;
  for (let i = 0; i < frames; i++) {
    const way = wayOf(i);
    if (way === 'restarted') {
      encoder.close();
      encoder = coder.createEncoder(codec);
    }
    player.read(frame, rateHz);
    const origin = way === 'shared' ? player.frameOrigin : undefined;
    const startUs = cpuUs();
    const length = encoder.encode(samples.pointer, count, payload.pointer, MAX_PACKET_BYTES, rateHz, origin);
    spentUs += cpuUs() - startUs;
    if (decoder.decode(payload.pointer, length, samples.pointer, count) !== count)
      throw new Error('a frame was lost');
    heard.set(frame, i * count);
  }
  for (const half of [encoder, decoder]) half.close();
  for (const block of [samples, payload]) block.free();
  return { heard: heard.subarray((DELAY_MS * rateHz) / 1000), encodeUs: spentUs / frames };
}
