import type { Value } from '../../spec/index.js';

/** Where in a group a contact is. */
export type Standing = 'members' | 'localPending' | 'remotePending';

export interface Cause {
  readonly actor: number;
  readonly reason: number;
  readonly message: string;
}

/** A group's three sets. They are one map, so they cannot overlap. */
export class Members {
  readonly #places = new Map<number, { readonly standing: Standing; readonly cause: Cause }>();

  get everyone(): number[] {
    return [...this.#places.keys()];
  }

  get localPendingInfo(): Value<'a(uuus)'> {
    return [...this.#places]
      .filter(([, { standing }]) => standing === 'localPending')
      .map(([handle, { cause }]) => [handle, cause.actor, cause.reason, cause.message]);
  }

  standingOf(handle: number): Standing | undefined {
    return this.#places.get(handle)?.standing;
  }

  with(standing: Standing): number[] {
    return this.everyone.filter((handle) => this.standingOf(handle) === standing);
  }

  /** With no standing, they leave. Returns those for whom it was a change. */
  move(handles: readonly number[], standing: Standing | undefined, cause: Cause): number[] {
    const moved = handles.filter((handle) => this.standingOf(handle) !== standing);
    for (const handle of moved) {
      if (standing) this.#places.set(handle, { standing, cause });
      else this.#places.delete(handle);
    }
    return moved;
  }
}
