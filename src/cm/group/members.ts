import { ChannelGroupChangeReason, variant, type Value, type Variants } from '../../spec/index.js';
import type { Handles } from '../handles.js';

/** Where in a group a contact is. */
type Standing = 'members' | 'localPending' | 'remotePending';

interface Cause {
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

export type GroupReason = keyof typeof ChannelGroupChangeReason;

/** Why members came or went. */
export interface ChangeDetails {
  /** The identifier of whoever caused it. */
  readonly actor?: string;
  readonly reason?: GroupReason;
  /** For the user to read. */
  readonly message?: string;
  /** A full D-Bus error name, where that says more than `reason`. */
  readonly error?: string;
  readonly debugMessage?: string;
}

export function causeOf({ actor, reason = 'None', message = '' }: ChangeDetails, contacts: Handles): Cause {
  return { actor: actor ? contacts.ensure(actor) : 0, reason: ChannelGroupChangeReason[reason], message };
}

/** `handles` are those that the signal mentions. */
export function detailsToWire(
  details: ChangeDetails,
  contacts: Handles,
  handles: readonly number[],
): Variants {
  const { actor, reason, message } = causeOf(details, contacts);
  const { error, debugMessage } = details;
  return {
    actor: variant('u', actor),
    'change-reason': variant('u', reason),
    'contact-ids': variant('a{us}', contacts.identifiers([...handles, actor].filter(Boolean))),
    ...(message && { message: variant('s', message) }),
    ...(error && { error: variant('s', error) }),
    ...(debugMessage && { 'debug-message': variant('s', debugMessage) }),
  };
}
