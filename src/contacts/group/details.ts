import type { Handles } from '../../cm/index.js';
import { ChannelGroupChangeReason, variant, type Variants } from '../../spec/index.js';
import type { Cause } from './members.js';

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
