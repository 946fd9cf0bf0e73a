// Access to 16-bit samples by index, which may be negative.

export function sampleAt(samples: usize, index: i32): f32 {
  return f32(load<i16>(samples + (index << 1)));
}

export function setSample(samples: usize, index: i32, value: f32): void {
  store<i16>(samples + (index << 1), i32(nearest(max<f32>(-32768, min<f32>(32767, value)))));
}

export function skip(samples: usize, count: i32): usize {
  return samples + (count << 1);
}

function sumOfLanes(lanes: v128): f32 {
  return (
    f32x4.extract_lane(lanes, 0) +
    f32x4.extract_lane(lanes, 1) +
    f32x4.extract_lane(lanes, 2) +
    f32x4.extract_lane(lanes, 3)
  );
}

/** The sum of the products of two runs of samples. */
export function dot(a: usize, b: usize, count: i32): f32 {
  // Two products of -32768 with itself would overflow a lane.
  const lowest = i16x8.splat(-32767);
  let lanes = f32x4.splat(0);
  let i = 0;
  for (; i + 8 <= count; i += 8) {
    const products = i32x4.dot_i16x8_s(i16x8.max_s(v128.load(skip(a, i)), lowest), v128.load(skip(b, i)));
    lanes = f32x4.add(lanes, f32x4.convert_i32x4_s(products));
  }
  let sum = sumOfLanes(lanes);
  for (; i < count; i++) sum += sampleAt(a, i) * sampleAt(b, i);
  return sum;
}
