// Resampling and mixing keep no state of a stream. The host copies samples into INPUT and finds the
// result in OUTPUT, so one workspace serves every call and stays in the processor's cache.

export const INPUT_SAMPLES = 65536;
export const OUTPUT_SAMPLES = 8192;

export const INPUT = memory.data(INPUT_SAMPLES * 2, 16);
export const OUTPUT = memory.data(OUTPUT_SAMPLES * 2, 16);

export function ioInput(): usize {
  return INPUT;
}

export function ioInputSamples(): i32 {
  return INPUT_SAMPLES;
}

export function ioOutput(): usize {
  return OUTPUT;
}

export function ioOutputSamples(): i32 {
  return OUTPUT_SAMPLES;
}
