import { log, messageOf } from './log.js';

/** Event names and the arguments of each. */
export type EventMap<Events> = Record<keyof Events, unknown[]>;

/** The listening half of an {@link Emitter}. */
export interface EventSource<Events extends EventMap<Events>> {
  /** Returns a function that removes the listener. */
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): () => void;
}

type Listener = (...args: never) => void;

const NONE: readonly never[] = [];

/** Typed events. A listener that throws or rejects is logged, and the others still run. */
export class Emitter<Events extends EventMap<Events>> implements EventSource<Events> {
  /**
   * A name, its listener, a name, its listener... A call has dozens of emitters, and a map of lists is four times
   * the size. It is replaced, never changed, so `emit` can run through it.
   */
  #listeners: readonly (keyof Events | Listener)[] = NONE;

  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): () => void {
    this.#listeners = this.#listeners.toSpliced(this.#listeners.length, 0, name, listener);
    return () => {
      this.#listeners = this.#listeners.filter(
        (_, at, all) => all[at & ~1] !== name || all[at | 1] !== listener,
      );
    };
  }

  /** Resolves with the arguments of the next such event. */
  next<Name extends keyof Events>(name: Name): Promise<Events[Name]> {
    return new Promise((resolve) => {
      const off = this.on(name, (...args) => {
        off();
        resolve(args);
      });
    });
  }

  protected emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    const listeners = this.#listeners;
    for (let at = 0; at < listeners.length; at += 2) {
      if (listeners[at] !== name) continue;
      const listener = listeners[at + 1] as (...args: Events[Name]) => unknown;
      try {
        const result = listener(...args);
        if (result instanceof Promise) result.catch(complainOf.bind(undefined, name));
      } catch (error) {
        complainOf(name, error);
      }
    }
  }
}

function complainOf(name: PropertyKey, error: unknown): void {
  log.app.warn(`a listener for "${String(name)}" threw: ${messageOf(error)}`);
}
