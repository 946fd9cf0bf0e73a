/** The power in each bin of a window under a Hann taper, from 0 Hz to just below half the rate. */
export function powerSpectrum(window: Int16Array): number[] {
  const tapered = Float64Array.from(
    window,
    (sample, i) => sample * Math.sin((Math.PI * i) / window.length) ** 2,
  );
  return Array.from({ length: window.length >> 1 }, (_, bin) => {
    const factor = 2 * Math.cos((2 * Math.PI * bin) / window.length);
    let last = 0;
    let before = 0;
    for (let i = 0; i < tapered.length; i++) {
      const next = (tapered[i] ?? 0) - before + factor * last;
      before = last;
      last = next;
    }
    return last * last + before * before - factor * last * before;
  });
}
