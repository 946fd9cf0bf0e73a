const LIFE_MS = 30_000;
const MAX_ENTRIES = 1024;

/**
 * Remembers look-ups for a short while. Callers with one key share one promise, so they resume in the
 * order in which they asked: a BYE cannot overtake the ACK before it.
 */
export class BriefCache<Value> {
  readonly #entries = new Map<string, { value: Promise<Value>; expiresMs: number }>();

  has(key: string): boolean {
    return (this.#entries.get(key)?.expiresMs ?? 0) > performance.now();
  }

  get(key: string, lookUp: () => Promise<Value>): Promise<Value> {
    const known = this.#entries.get(key);
    if (known && known.expiresMs > performance.now()) return known.value;
    if (this.#entries.size >= MAX_ENTRIES) this.#entries.clear();
    const value = lookUp();
    this.#entries.set(key, { value, expiresMs: performance.now() + LIFE_MS });
    value.catch(() => this.#entries.delete(key));
    return value;
  }
}
