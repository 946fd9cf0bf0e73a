import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MAX_PACKET_BYTES } from '../../engine/link.js';
import { heap } from '../../kernel/kernel.js';
import { APPLICATION_VOIP, type OpusLibrary } from '../../native/libopus.js';

/** 120 ms at 48 kHz. */
const MAX_SAMPLES = 5760;
const BAD_ARGUMENT = -1;
const MODULE_PATH = 'libopus-wasm/dist/generated/libopus.generated.mjs';

/** libopus as libopus-wasm compiles it. Its memory can grow, which replaces the views. */
interface Exports {
  readonly HEAPU8: Uint8Array;
  readonly HEAP16: Int16Array;
  UTF8ToString(text: number): string;
  _oc_get_version_string(): number;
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

function created(state: number): number {
  if (state === 0) throw new RangeError('Opus has no memory left for another stream');
  return state;
}

// The package's own classes allocate for every packet and are made asynchronously, so we go to the
// module beneath them. That is why its version is pinned.
async function instantiate(): Promise<Exports> {
  // The bundled command has no `import.meta.resolve`, and the package exports nothing to `require.resolve`.
  const folders = createRequire(import.meta.url).resolve.paths('libopus-wasm') ?? [];
  const path = folders.map((folder) => join(folder, MODULE_PATH)).find((each) => existsSync(each));
  if (path === undefined) throw new Error('the package libopus-wasm is not installed');
  const module = (await import(pathToFileURL(path).href)) as { default: () => Promise<Exports> };
  return module.default();
}

/** libopus-wasm. It has a memory of its own, so frames are copied across. */
export async function openWasmLibopus(): Promise<OpusLibrary> {
  const opus = await instantiate();
  const ownSamples = opus._malloc(2 * MAX_SAMPLES);
  const ownPayload = opus._malloc(MAX_PACKET_BYTES);
  return {
    name: `${opus.UTF8ToString(opus._oc_get_version_string())}, in Wasm`,
    createEncoder(rateHz) {
      const state = created(opus._oc_create_encoder(rateHz, 1, APPLICATION_VOIP, ownPayload));
      return {
        control: (request, value) => opus._oc_encoder_ctl(state, request, value),
        encode(samples, count, payload, capacityBytes) {
          if (count > MAX_SAMPLES) return BAD_ARGUMENT;
          copy(kernelSamples, samples >> 1, opus.HEAP16, ownSamples >> 1, count);
          const capacity = Math.min(capacityBytes, MAX_PACKET_BYTES);
          const length = opus._oc_encode(state, ownSamples, count, ownPayload, capacity);
          copy(opus.HEAPU8, ownPayload, heap, payload, length);
          return length;
        },
        close: () => opus._oc_destroy_encoder(state),
      };
    },
    createDecoder(rateHz) {
      const state = created(opus._oc_create_decoder(rateHz, 1, ownPayload));
      return {
        decode(payload, length, samples, count, fec) {
          if (length > MAX_PACKET_BYTES || count > MAX_SAMPLES) return BAD_ARGUMENT;
          copy(heap, payload, opus.HEAPU8, ownPayload, length);
          const decoded = opus._oc_decode(state, ownPayload, length, ownSamples, count, fec ? 1 : 0);
          copy(opus.HEAP16, ownSamples >> 1, kernelSamples, samples >> 1, decoded);
          return decoded;
        },
        close: () => opus._oc_destroy_decoder(state),
      };
    },
  };
}
