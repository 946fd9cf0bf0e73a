import { Block } from '../kernel/block.js';
import { heap } from '../kernel/kernel.js';
import { loadKoffi } from './ffi.js';

// The calls of opus.h, for mono speech. Pointers are into the kernel's memory, and a result below 0 is an error.

export interface LibopusEncoder {
  /** `request` is one of opus_defines.h. */
  control(request: number, value: number): number;
  encode(samples: number, count: number, payload: number, capacityBytes: number): number;
  close(): void;
}

export interface LibopusDecoder {
  /** With a `length` of 0 it conceals a loss, and with `fec` it decodes what came before the payload. */
  decode(payload: number, length: number, samples: number, count: number, fec: boolean): number;
  close(): void;
}

/** One build of libopus. */
export interface OpusLibrary {
  /** Such as `libopus 1.3.1, the system's`. */
  readonly name: string;
  createEncoder(rateHz: number): LibopusEncoder;
  createDecoder(rateHz: number): LibopusDecoder;
}

export const APPLICATION_VOIP = 2048;

type OpusFunction = (...args: (number | string)[]) => number;

/**
 * The system's libopus. It works in place on the kernel's memory and keeps its states there too, so nothing is
 * copied, and nothing outlives a thread.
 * @throws if it, or koffi, is not installed.
 */
export function openSystemLibopus(): OpusLibrary {
  const koffi = loadKoffi();
  const library = koffi.load('libopus.so.0');
  const declare = (prototype: string): OpusFunction => library.func(prototype) as OpusFunction;
  const encoderBytes = declare('int opus_encoder_get_size(int)')(1);
  const decoderBytes = declare('int opus_decoder_get_size(int)')(1);
  const initEncoder = declare('int opus_encoder_init(uintptr_t, int, int, int)');
  const initDecoder = declare('int opus_decoder_init(uintptr_t, int, int)');
  const control = declare('int opus_encoder_ctl(uintptr_t, int, ...)');
  const encode = declare('int opus_encode(uintptr_t, uintptr_t, int, uintptr_t, int)');
  const decode = declare('int opus_decode(uintptr_t, uintptr_t, int, uintptr_t, int, int)');
  const base = Number(koffi.address(heap));

  function newState(bytes: number, init: (address: number) => number): Block {
    const state = new Block(bytes);
    const error = init(base + state.pointer);
    if (error === 0) return state;
    state.free();
    throw new Error(`Opus could not start: error ${error}`);
  }

  return {
    name: `${String(library.func('const char *opus_get_version_string()')())}, the system's`,
    createEncoder(rateHz) {
      const state = newState(encoderBytes, (address) => initEncoder(address, rateHz, 1, APPLICATION_VOIP));
      return {
        control: (request, value) => control(base + state.pointer, request, 'int', value),
        encode: (samples, count, payload, capacityBytes) =>
          encode(base + state.pointer, base + samples, count, base + payload, capacityBytes),
        close: () => state.free(),
      };
    },
    createDecoder(rateHz) {
      const state = newState(decoderBytes, (address) => initDecoder(address, rateHz, 1));
      return {
        decode: (payload, length, samples, count, fec) =>
          decode(base + state.pointer, base + payload, length, base + samples, count, fec ? 1 : 0),
        close: () => state.free(),
      };
    },
  };
}
