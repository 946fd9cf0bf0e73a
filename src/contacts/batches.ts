const CONTACTS_PER_SIGNAL = 200;

/** Splits a large change among signals. A media handler hears them too, and must not stall on decoding one. */
export function* inBatches<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += CONTACTS_PER_SIGNAL)
    yield items.slice(at, at + CONTACTS_PER_SIGNAL);
}
