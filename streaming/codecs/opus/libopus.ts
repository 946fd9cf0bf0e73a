import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { heap } from '../../kernel/kernel.js';

export const RATE_HZ = 48000;
/** 120 ms, the most that a packet holds. */
export const MAX_SAMPLES = 5760;
const MODULE_PATH = 'libopus-wasm/dist/generated/libopus.generated.mjs';

/** libopus as libopus-wasm compiles it. Its memory can grow, which replaces the views. */
interface Exports {
  readonly HEAPU8: Uint8Array;
  readonly HEAP16: Int16Array;
  _malloc(bytes: number): number;
  _oc_create_encoder(rateHz: number, channels: number, application: number, error: number): number;
  _oc_encoder_ctl(encoder: number, request: number, value: number): number;
  _oc_encode(encoder: number, samples: number, count: number, payload: number, capacityBytes: number): number;
  _oc_destroy_encoder(encoder: number): void;
  _oc_create_decoder(rateHz: number, channels: number, error: number): number;
  _oc_decode(
    decoder: number,
    payload: number,
    length: number,
    samples: number,
    count: number,
    fec: number,
  ): number;
  _oc_destroy_decoder(decoder: number): void;
}

const APPLICATION_VOIP = 2048;
const kernelSamples = new Int16Array(heap.buffer);

/** A loop, since `set` would need a new view for each packet. */
function copy(
  from: Uint8Array | Int16Array,
  start: number,
  to: typeof from,
  at: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) to[at + i] = from[start + i] ?? 0;
}

/** libopus on pointers into the kernel's memory. It has a memory of its own, so frames are copied across. */
export class Libopus {
  static #loading: Promise<void> | undefined;
  static #loaded: Libopus | undefined;

  readonly #opus: Exports;
  readonly #samples: number;
  readonly #payload: number;

  private constructor(opus: Exports) {
    this.#opus = opus;
    this.#samples = opus._malloc(2 * MAX_SAMPLES);
    this.#payload = opus._malloc(MAX_PACKET_BYTES);
  }

  /** Undefined until `load` has finished. */
  static get loaded(): Libopus | undefined {
    return Libopus.#loaded;
  }

  static load(): Promise<void> {
    return (Libopus.#loading ??= Libopus.#import());
  }

  // The package's own classes allocate for every packet and are made asynchronously, so we go to the
  // module beneath them. That is why its version is pinned.
  static async #import(): Promise<void> {
    // The bundled command has no `import.meta.resolve`, and the package exports nothing to `require.resolve`.
    const folders = createRequire(import.meta.url).resolve.paths('libopus-wasm') ?? [];
    const path = folders.map((folder) => join(folder, MODULE_PATH)).find((each) => existsSync(each));
    if (path === undefined) throw new Error('the package libopus-wasm is not installed');
    const { default: instantiate } = (await import(pathToFileURL(path).href)) as {
      default: () => Promise<Exports>;
    };
    Libopus.#loaded = new Libopus(await instantiate());
  }

  createEncoder(): number {
    return created(this.#opus._oc_create_encoder(RATE_HZ, 1, APPLICATION_VOIP, this.#payload));
  }

  /** `request` is one of opus_defines.h. */
  control(encoder: number, request: number, value: number): void {
    const error = this.#opus._oc_encoder_ctl(encoder, request, value);
    if (error < 0) throw new Error(`Opus refused the value ${value} for request ${request}: error ${error}`);
  }

  encode(encoder: number, samples: number, count: number, payload: number, capacityBytes: number): number {
    const opus = this.#opus;
    if (count > MAX_SAMPLES)
      throw new RangeError(`Opus encodes at most ${MAX_SAMPLES} samples, not ${count}`);
    copy(kernelSamples, samples >> 1, opus.HEAP16, this.#samples >> 1, count);
    const capacity = Math.min(capacityBytes, MAX_PACKET_BYTES);
    const length = opus._oc_encode(encoder, this.#samples, count, this.#payload, capacity);
    if (length < 0) throw new Error(`Opus could not encode ${count} samples: error ${length}`);
    copy(opus.HEAPU8, this.#payload, heap, payload, length);
    return length;
  }

  destroyEncoder(encoder: number): void {
    this.#opus._oc_destroy_encoder(encoder);
  }

  createDecoder(): number {
    return created(this.#opus._oc_create_decoder(RATE_HZ, 1, this.#payload));
  }

  /** Decodes a payload, or with `lost` what came before it. Returns 0 for a bad payload. */
  decode(
    decoder: number,
    payload: number,
    length: number,
    samples: number,
    count: number,
    lost: boolean,
  ): number {
    const opus = this.#opus;
    if (length > MAX_PACKET_BYTES) return 0;
    copy(heap, payload, opus.HEAPU8, this.#payload, length);
    // Concealment comes in steps of 2.5 ms.
    const asked = Math.min(lost ? Math.ceil(count / 120) * 120 : count, MAX_SAMPLES);
    const decoded = opus._oc_decode(
      decoder,
      this.#payload,
      length,
      this.#samples,
      asked,
      lost && length > 0 ? 1 : 0,
    );
    const written = Math.max(0, Math.min(decoded, count));
    copy(opus.HEAP16, this.#samples >> 1, kernelSamples, samples >> 1, written);
    return written;
  }

  destroyDecoder(decoder: number): void {
    this.#opus._oc_destroy_decoder(decoder);
  }
}

function created(state: number): number {
  if (state === 0) throw new RangeError('Opus has no memory left for another stream');
  return state;
}
