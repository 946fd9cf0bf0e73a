// `telepathy-media/phone`: SIP and media joined, as one object a call. See docs/phone.md.
export type { TextMessage } from '../src/client/index.js';
export { InputError } from '../src/util/input-error.js';
export { setLog, type LogRecord, type LogScope, type LogSettings } from '../src/util/log.js';
export type { PhoneCall, PhoneCallEvents, RejectOptions } from './call.js';
export type { SipMessage } from './capture/sip-message.js';
export type { HearsOptions, Match, Recorder, SpanOptions } from './hearing/ear.js';
export type { DigitsOptions } from './keys.js';
export type { DialOptions, DtmfMode, ExtraHeaders, PhoneMedia, PhoneOptions } from './options.js';
export type { Hold, Outcome, Transfer } from './outcome.js';
export { Phone, type PhoneEvents } from './phone.js';
export type { TextOptions } from './texts.js';
export type { Played, PlayOptions, Sound } from './voice.js';
export { CallError, WaitError, type Heard, type WaitOptions } from './waits.js';
