import { log, messageOf } from './log.js';

/** Event names and the arguments of each. */
export type EventMap<Events> = Record<keyof Events, unknown[]>;

/** The listening half of an {@link Emitter}. */
export interface EventSource<Events extends EventMap<Events>> {
  /** Returns a function that removes the listener. */
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): () => void;
}

type Listener = (...args: never) => void;

/** Typed events. A listener that throws or rejects is logged, and the others still run. */
export class Emitter<Events extends EventMap<Events>> implements EventSource<Events> {
  /** Made on first use, since a call has dozens of emitters. A list is replaced, never changed, so `emit` can run through it. */
  #listeners: Map<keyof Events, readonly Listener[]> | undefined;

  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): () => void {
    const listeners = (this.#listeners ??= new Map<keyof Events, readonly Listener[]>());
    listeners.set(name, listeners.get(name)?.concat(listener) ?? [listener]);
    return () => void listeners.set(name, listeners.get(name)?.filter((other) => other !== listener) ?? []);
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
    const listeners = this.#listeners?.get(name);
    if (!listeners) return;
    for (const listener of listeners) {
      try {
        const result = (listener as (...args: Events[Name]) => unknown)(...args);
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
