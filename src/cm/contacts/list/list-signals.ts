// A change to the roster, as Connection.Interface.ContactList tells it.
import type { Service } from '../../../bus/index.js';
import { SubscriptionState, variant, type tp, type Value, type Variants } from '../../../spec/index.js';
import { inBatches } from '../limits.js';
import { isListed, type Contact } from './contact.js';
import type { Difference } from './roster.js';

export function listAttributes({ subscribe, publish, request }: Contact): Variants {
  return {
    subscribe: variant('u', SubscriptionState[subscribe]),
    publish: variant('u', SubscriptionState[publish]),
    ...(request && { 'publish-request': variant('s', request) }),
  };
}

function toWire({ subscribe, publish, request }: Contact): Value<'(uus)'> {
  return [SubscriptionState[subscribe], SubscriptionState[publish], request];
}

function isNews({ before, after, asked }: Difference): boolean {
  return (
    isListed(before) !== isListed(after) ||
    before.subscribe !== after.subscribe ||
    before.publish !== after.publish ||
    // The spec wants a signal for each request, even for the same one again.
    asked
  );
}

export function signalContacts(
  service: Service<typeof tp.ContactList>,
  differences: readonly Difference[],
): void {
  for (const batch of inBatches(differences.filter(isNews))) {
    const listed = batch.filter(({ after }) => isListed(after));
    const removed = batch.filter(({ after }) => !isListed(after));
    const changes = new Map(listed.map(({ handle, after }) => [handle, toWire(after)]));
    const removals = identifiers(removed);
    service.emit('ContactsChangedWithID', changes, identifiers(listed), removals);
    service.emit('ContactsChanged', changes, [...removals.keys()]);
  }
}

export function identifiers(differences: readonly Difference[]): Map<number, string> {
  return new Map(differences.map(({ handle, id }) => [handle, id]));
}
