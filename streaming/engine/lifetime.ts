import { log, messageOf } from '../../src/util/log.js';

interface Owned {
  free(): void;
}

/** Ends a session once, whether it is closed or fails. After that, commands do nothing. */
export class Lifetime {
  readonly #steps: readonly (() => void)[];
  readonly #failed: (message: string) => void;
  readonly #owned: Owned[] = [];
  #over = false;

  /** `steps` free the session, in order. */
  constructor(steps: readonly (() => void)[], failed: (message: string) => void) {
    this.#steps = steps;
    this.#failed = failed;
  }

  get over(): boolean {
    return this.#over;
  }

  /** Has it freed after the steps, so that they can all still use it. */
  own<Resource extends Owned>(resource: Resource): Resource {
    this.#owned.push(resource);
    return resource;
  }

  /** What `run` throws fails the session. */
  command(run: () => void): void {
    try {
      if (!this.#over) run();
    } catch (error) {
      this.fail(error);
    }
  }

  readonly fail = (error: unknown): void => {
    if (this.#over) return;
    this.close();
    this.#failed(messageOf(error));
  };

  close(): void {
    if (this.#over) return;
    this.#over = true;
    for (const step of [...this.#steps, ...this.#owned.splice(0).map((owned) => () => owned.free())]) {
      // A source, sink or coder that throws must not keep the rest from being freed.
      try {
        step();
      } catch (error) {
        log.rtp.warn(`while closing a session: ${messageOf(error)}`);
      }
    }
  }
}
