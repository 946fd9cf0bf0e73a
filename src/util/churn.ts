// Collections that last as the process does, while their entries come and go with calls.
//
// As entries are deleted, V8 moves a Map or a Set to new tables, and leaves in each old table a link to the next,
// along with the entries of the time. Once one table is in the old generation, the chain that hangs from it keeps
// every later call alive until a full collection. These begin a new chain whenever their entries have turned over.

/** So short a chain keeps little, and is not worth a copy. */
const FEW = 4;

export class ChurnMap<Key, Value> {
  #map = new Map<Key, Value>();
  #deleted = 0;

  get size(): number {
    return this.#map.size;
  }

  has(key: Key): boolean {
    return this.#map.has(key);
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    this.#map.set(key, value);
  }

  delete(key: Key): boolean {
    if (!this.#map.delete(key)) return false;
    if (++this.#deleted > this.#map.size + FEW) {
      this.#map = new Map(this.#map);
      this.#deleted = 0;
    }
    return true;
  }

  /** Oldest first. Like `values`, it may miss a change that is made while it runs. */
  keys(): IterableIterator<Key> {
    return this.#map.keys();
  }

  values(): IterableIterator<Value> {
    return this.#map.values();
  }
}

export class ChurnSet<Item> {
  readonly #items = new ChurnMap<Item, undefined>();

  get size(): number {
    return this.#items.size;
  }

  /** Oldest first. */
  get all(): Item[] {
    return [...this.#items.keys()];
  }

  add(item: Item): void {
    this.#items.set(item, undefined);
  }

  delete(item: Item): boolean {
    return this.#items.delete(item);
  }
}
