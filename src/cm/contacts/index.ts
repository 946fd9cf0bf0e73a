// `telepathy-media/contacts`: the opt-in parts of a connection manager. See docs/writing-a-cm.md.
export { Aliasing, type AliasingOptions } from './aliasing.js';
export { CallConferences } from '../call/conference/call-conferences.js';
export {
  conferenceClass,
  readConferenceRequest,
  type ConferenceStart,
} from '../call/conference/conference.js';
export { Conference, type ConferenceOptions } from '../call/conference/conference.js';
export type { ChangeDetails, GroupReason } from '../group/members.js';
export { Group, type GroupChange, type GroupFlag, type GroupOptions } from '../group/group.js';
export { ContactBlocking } from './list/contact-blocking.js';
export { ContactGroups, type ContactGroupsOptions } from './list/contact-groups.js';
export { ContactList, type ContactListOptions } from './list/contact-list.js';
export type { Contact, ListAction, ListChange, Subscription } from './list/contact.js';
export type { Draft } from './list/draft.js';
export { defineMail, type MailFeature, type MailFlag } from './mail-notification.js';
export { MailNotification, type MailOptions, type MailUrl } from './mail-notification.js';
export type { Mail, MailAddress } from './mail-notification.js';
export { Presence, type PresenceOptions, type PresenceState } from './presence/presence.js';
export { definePresence, type PresenceFeature, type Statuses, type StatusSpec } from './presence/presence.js';
