// Comfort noise, RFC 3389 section 3: a level in dB below overload, then reflection coefficients.

const MAX_ORDER = 12;

@unmanaged
export class Noise {
  /** Of the white noise that drives the filter; 0 when there is no noise. */
  amplitude: f32;
  order: i32;
  seed: u32;

  static readonly BYTES: i32 = 12 + (2 * MAX_ORDER + 1) * 4;

  private reflection(stage: i32): usize {
    return changetype<usize>(this) + offsetof<Noise>() + (stage << 2);
  }

  private delayed(stage: i32): usize {
    return this.reflection(MAX_ORDER + stage);
  }

  describe(payload: usize, length: i32): void {
    if (length < 1) return;
    this.order = min(length - 1, MAX_ORDER);
    // Uniform noise has a third of its peak's power, and each stage of the filter amplifies it.
    let amplitude: f32 = 32768 * sqrt<f32>(3) * Mathf.pow(10, -f32(load<u8>(payload) & 127) / 20);
    for (let stage = 0; stage < this.order; stage++) {
      const reflection = f32(min<i32>(load<u8>(payload + 1 + stage), 254) - 127) / 128;
      store<f32>(this.reflection(stage), reflection);
      amplitude *= sqrt<f32>(1 - reflection * reflection);
    }
    this.amplitude = amplitude;
    memory.fill(this.delayed(0), 0, (MAX_ORDER + 1) * 4);
  }

  /** White noise through an all-pole lattice. */
  next(): f32 {
    if (this.amplitude == 0) return 0;
    this.seed = this.seed * 1664525 + 1013904223;
    let value = (this.amplitude * f32(i32(this.seed))) / 2147483648;
    for (let stage = this.order - 1; stage >= 0; stage--) {
      const reflection = load<f32>(this.reflection(stage));
      const delayed = load<f32>(this.delayed(stage));
      value -= reflection * delayed;
      store<f32>(this.delayed(stage + 1), delayed + reflection * value);
    }
    store<f32>(this.delayed(0), value);
    return value;
  }
}
