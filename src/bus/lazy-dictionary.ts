class LazyDictionary<Key, Item> extends Map<Key, Item> {
  readonly #keys: ReadonlySet<Key>;
  readonly #itemOf: (key: Key) => Item;

  constructor(keys: ReadonlySet<Key>, itemOf: (key: Key) => Item) {
    super();
    this.#keys = keys;
    this.#itemOf = itemOf;
  }

  /** All that the bus asks of a Map. */
  override forEach(visit: (item: Item, key: Key, map: Map<Key, Item>) => void): void {
    for (const key of this.#keys) visit(this.#itemOf(key), key, this);
  }
}

/**
 * A dictionary for a method to return, and good for nothing else: each item is made as it is sent. Ten thousand
 * that were made first would outlive several collections, and so cost more each than a thousand do.
 */
export function lazyDictionary<Key, Item>(
  keys: Iterable<Key>,
  itemOf: (key: Key) => Item,
): ReadonlyMap<Key, Item> {
  return new LazyDictionary(new Set(keys), itemOf);
}
