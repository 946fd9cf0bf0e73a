// Just enough of H.264's byte stream (Annex B) to find its NAL units.

export const UnitType = { slice: 1, idrSlice: 5, sei: 6, sps: 7, pps: 8, delimiter: 9 } as const;
export const START_CODE = Buffer.of(0, 0, 1);

export const typeOf = (unitHeader = 0): number => unitHeader & 0x1f;
export const isSlice = (type: number): boolean => type >= UnitType.slice && type <= UnitType.idrSlice;

/** The NAL units that come before a frame's first slice. */
export function* leadingUnits(frame: Uint8Array): Generator<Buffer> {
  const bytes = Buffer.from(frame.buffer, frame.byteOffset, frame.length);
  for (let code = bytes.indexOf(START_CODE); code >= 0;) {
    const start = code + START_CODE.length;
    if (isSlice(typeOf(bytes[start]))) return;
    code = bytes.indexOf(START_CODE, start);
    let end = code < 0 ? bytes.length : code;
    while (end > start && bytes[end - 1] === 0) end--;
    yield bytes.subarray(start, end);
  }
}

export function findSps(frame: Uint8Array): Buffer | undefined {
  return [...leadingUnits(frame)].find((unit) => typeOf(unit[0]) === UnitType.sps);
}
