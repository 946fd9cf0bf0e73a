// SDP to the plain data that Call1 carries, and back. See docs/sdp.md.

export { parseSdp } from './parse.js';
export { SdpError } from './sdp-error.js';
export { applyBundle, decline, profileOf } from './session.js';
export type { MediaSection, RtpSection, SessionDescription, UnusedSection } from './session.js';
export { writeSdp } from './write.js';
