// `telepathy-media/client`: a user interface's side of the bus. See docs/client.md.
export { connectBus, MemoryBus, type Bus } from '../bus/index.js';
export { BusError } from '../spec/index.js';
export type { CallReason } from '../spec/reasons.js';
export { Account, type AccountOptions, type ParameterValue } from './account.js';
export type { CallContent } from './client-call.js';
export { ClientConference } from './client-conference.js';
export type { ClientContact, ContactAbilities } from './client-contact.js';
export { ContactManager } from './contact-manager.js';
export { Conversations, type Receipt, type TextMessage } from './conversations.js';
export type { CallEnd, CallStateName, ClientCall } from './client-call.js';
