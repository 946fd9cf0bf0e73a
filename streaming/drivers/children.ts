import { log } from '../../src/util/log.js';

/** The drivers of an object's contents, streams or endpoints, by path. */
export class Children<Child extends { close(): void }, Extra extends unknown[] = []> {
  readonly #children = new Map<string, Child>();
  readonly #limit: number;
  readonly #create: (path: string, ...extra: Extra) => Child;
  #all: readonly Child[] = [];
  #closed = false;

  constructor(limit: number, create: (path: string, ...extra: Extra) => Child) {
    this.#limit = limit;
    this.#create = create;
  }

  /** Replaced at each change, so a loop over it may add and remove. */
  get all(): readonly Child[] {
    return this.#all;
  }

  get(path: string): Child | undefined {
    return this.#children.get(path);
  }

  add(paths: readonly string[], ...extra: Extra): void {
    for (const path of paths) {
      if (this.#closed || this.#children.has(path)) continue;
      if (this.#children.size >= this.#limit)
        return log.media.warn(`ignored ${path}: the limit is ${this.#limit} of its kind`);
      this.#children.set(path, this.#create(path, ...extra));
      this.#all = [...this.#children.values()];
    }
  }

  remove(paths: readonly string[]): void {
    for (const path of paths) {
      const child = this.#children.get(path);
      this.#children.delete(path);
      this.#all = [...this.#children.values()];
      child?.close();
    }
  }

  close(): void {
    this.#closed = true;
    this.remove([...this.#children.keys()]);
  }
}
