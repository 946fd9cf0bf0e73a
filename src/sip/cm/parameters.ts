import type { ParameterTable, ParameterValues } from '../../cm/index.js';

/** docs/sip.md says what each means. */
export const PARAMETERS = {
  // rakia's, so that an account moves over unchanged.
  account: { type: 's', required: true, register: true },
  'auth-user': { type: 's' },
  password: { type: 's', secret: true },
  alias: { type: 's' },
  registrar: { type: 's' },
  'proxy-host': { type: 's' },
  port: { type: 'q', default: 5060 },
  transport: { type: 's', default: 'auto' },
  'loose-routing': { type: 'b', default: false },
  'discover-binding': { type: 'b', default: true },
  'keepalive-mechanism': { type: 's', default: 'auto' },
  'keepalive-interval': { type: 'u' },
  'discover-stun': { type: 'b' },
  'stun-server': { type: 's' },
  'stun-port': { type: 'q', default: 3478 },
  'immutable-streams': { type: 'b', default: false },
  'local-ip-address': { type: 's' },
  'local-port': { type: 'q' },
  'extra-auth-user': { type: 's' },
  'extra-auth-password': { type: 's', secret: true },
  'ignore-tls-errors': { type: 'b', default: false },

  // Our own. Mission Control keeps the name `register` for making a new account on the server.
  'use-registrar': { type: 'b', default: true },
  ice: { type: 's', default: 'accepted' },
  'turn-server': { type: 's' },
  'turn-port': { type: 'q' },
  'turn-transport': { type: 's', default: 'udp' },
  'turn-user': { type: 's' },
  'turn-password': { type: 's', secret: true },
  'media-encryption': { type: 's', default: 'accepted' },
  'media-keying': { type: 's' },
  presence: { type: 's', default: 'direct' },
  voicemail: { type: 's' },
} as const satisfies ParameterTable;

export type SipParameters = ParameterValues<typeof PARAMETERS>;
