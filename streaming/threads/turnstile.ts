/** Lets a few tasks run at a time, in order. One that is slow gives up its place, so that it holds up no other. */
export class Turnstile {
  readonly #patienceMs: number;
  readonly #waiting: (() => void)[] = [];
  #places: number;

  constructor(places: number, patienceMs: number) {
    this.#places = places;
    this.#patienceMs = patienceMs;
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.#places > 0) this.#places--;
    else await new Promise<void>((enter) => this.#waiting.push(enter));
    let timer: NodeJS.Timeout | undefined;
    const leave = (): void => {
      if (!timer) return;
      clearTimeout(timer);
      timer = undefined;
      const next = this.#waiting.shift();
      if (next) next();
      else this.#places++;
    };
    timer = setTimeout(leave, this.#patienceMs);
    try {
      return await task();
    } finally {
      leave();
    }
  }
}
