import { definePresence, type PresenceState } from '../../cm/contacts/index.js';

export const PRESENCE = definePresence({
  available: { type: 'Available', settable: true, message: true },
  away: { type: 'Away', settable: true, message: true },
  busy: { type: 'Busy', settable: true, message: true },
  hidden: { type: 'Hidden', settable: true },
  offline: { type: 'Offline', message: true },
  unknown: { type: 'Unknown' },
  error: { type: 'Error', message: true },
});

export type PresenceStatus = keyof typeof PRESENCE.statuses;
export type SipPresenceState = PresenceState<PresenceStatus>;
