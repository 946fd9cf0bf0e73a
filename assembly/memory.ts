// Memory on the packet path. A stream's turn comes once in a packet time, by when its records have left the cache.

const LINE_BYTES: usize = 64;
/** A load that nothing used would be left out. */
const UNREAD = memory.data(1);

/**
 * Draws bytes into the cache. Wasm has no hint for that, but the processor overlaps loads that decide nothing.
 * So a pass first prefetches for several streams, and waits about as long for all of them as it would have for one.
 */
export function prefetch(start: usize, bytes: usize): void {
  let bits = 0;
  for (let at = start & ~(LINE_BYTES - 1); at < start + bytes; at += LINE_BYTES) bits |= load<u8>(at);
  store<u8>(UNREAD, bits);
}

/** The fields of a record. */
export function prefetchRecord<Record>(record: Record): void {
  prefetch(changetype<usize>(record), offsetof<Record>());
}

/**
 * For a packet's worth of bytes, since V8 leaves Wasm for each `memory.copy`. The two places may overlap only if
 * `to` is the lower.
 */
export function copyBytes(to: usize, from: usize, bytes: usize): void {
  if (bytes < 16) {
    for (let at: usize = 0; at < bytes; at++) store<u8>(to + at, load<u8>(from + at));
    return;
  }
  const last = v128.load(from + bytes - 16);
  for (let at: usize = 0; at < bytes - 16; at += 16) v128.store(to + at, v128.load(from + at));
  v128.store(to + bytes - 16, last);
}
