// `telepathy-media/sip`: the SIP protocol, for a connection manager of your own. See docs/sip.md.
export { drain, sipProtocol } from './cm/protocol.js';
