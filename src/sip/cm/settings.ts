import { isIP } from 'node:net';
import { BusError, type ParameterTable, type ParameterValues, type Relay } from '../../cm/index.js';
import { log, messageOf } from '../../util/log.js';
import type { ContactSettings } from '../contacts/sip-contacts.js';
import { parseAddress } from '../identifiers.js';
import type { EncryptionPolicy } from '../media/encryption.js';
import { parseHostPort, type HostPort, type Uri } from '../message/uri.js';
import type { NetworkOptions } from '../network/socket-network.js';
import type { Login } from '../stack/digest.js';
import type { RegistrationOptions } from '../stack/registration.js';
import { KEEP_ALIVE_MS } from '../stack/transactions.js';
import type { Identity } from '../stack/user-agent.js';

const LONGEST_KEEP_ALIVE_SECONDS = 3600;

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
  'bare-hash': { type: 'b', default: false },
  ice: { type: 's', default: 'accepted' },
  'follow-transfers': { type: 'b', default: false },
  'turn-server': { type: 's' },
  'turn-port': { type: 'q' },
  'turn-transport': { type: 's', default: 'udp' },
  'turn-user': { type: 's' },
  'turn-password': { type: 's', secret: true },
  'media-encryption': { type: 's', default: 'accepted' },
  'media-keying': { type: 's' },
  'max-tone-ms': { type: 'q', default: 5000 },
  presence: { type: 's', default: 'direct' },
  voicemail: { type: 's' },
} as const satisfies ParameterTable;

type SipParameters = ParameterValues<typeof PARAMETERS>;

/** An account's parameters, checked and sorted by who needs them. */
export interface Settings {
  readonly identity: Identity;
  /** The login's name, if the account has no password for it. */
  readonly userWithoutPassword?: string;
  readonly network: NetworkOptions;
  /** Unset: there is no registrar. */
  readonly registration?: RegistrationOptions;
  readonly ice: 'off' | 'accepted' | 'offered';
  readonly followsTransfers: boolean;
  readonly encryption: EncryptionPolicy;
  /** A `#` in a number that is called is not escaped, though RFC 3261 says so. */
  readonly bareHash: boolean;
  readonly mutableContents: boolean;
  readonly maxToneMs?: number;
  /** `discover` asks the DNS of the account's domain. */
  readonly stun?: Required<HostPort> | 'discover';
  readonly turn?: Omit<Relay, 'priority'>;
  readonly contacts: ContactSettings;
}

type TextParameter = {
  [Name in keyof SipParameters]: SipParameters[Name] extends string | undefined ? Name : never;
}[keyof SipParameters];

/** Reads a parameter that is text. An empty one is unset, as account editors often leave them. */
function read<T>(parameters: SipParameters, name: TextParameter, parse: (text: string) => T): T | undefined {
  const text = parameters[name];
  try {
    return text ? parse(text) : undefined;
  } catch (error) {
    throw BusError.telepathy('InvalidArgument', `the parameter "${name}" is wrong: ${messageOf(error)}`);
  }
}

function oneOf<const T extends string>(...choices: T[]): (text: string) => T {
  return (text) => {
    const chosen = choices.find((choice) => choice === text.toLowerCase());
    if (!chosen) throw new Error(`expected one of ${choices.join(', ')}, got "${text}"`);
    return chosen;
  };
}

/** As `read` with `oneOf`; but rakia gets by with any value here, so an account of its may hold one. */
function readLoosely<const T extends string>(
  parameters: SipParameters,
  name: TextParameter,
  choices: T[],
  fallBack: (text: string) => T,
): T {
  const text = parameters[name]?.trim().toLowerCase() || 'auto';
  const chosen = choices.find((choice) => choice === text) ?? fallBack(text);
  if (chosen !== text)
    log.sip.warn(`the ${name} "${text}" is none of ${choices.join(', ')}; using ${chosen}`);
  return chosen;
}

/** Whoever wrote one of these, even with a slip of the finger, did not mean clear text. */
const SOUNDS_ENCRYPTED = /t\W*l\W*s|tsl|lts|stl|ssl|sips|wss|https|quic|secur|crypt|^(tl|ls|ts|tl.|t.s|.ls)$/;

function ipAddress(text: string): string {
  if (!isIP(text)) throw new Error(`expected an IP address, got "${text}"`);
  return text;
}

function hostPort(text: string): HostPort {
  return isIP(text) ? { host: text } : parseHostPort(text);
}

/** A server's name or address, with or without `sip:`. */
function server(text: string): Uri {
  return { ...parseAddress(text), user: undefined };
}

/** @throws BusError InvalidArgument */
export function accountUri(parameters: SipParameters): Uri {
  const uri = read(parameters, 'account', parseAddress);
  if (!uri?.user)
    throw BusError.telepathy('InvalidArgument', 'the parameter "account" should be user@domain');
  return uri;
}

/** @throws BusError InvalidArgument, which names the parameter. */
export function readSettings(parameters: SipParameters): Settings {
  const account = accountUri(parameters);
  const uri = { ...account, parameters: new Map() };
  const registrar = read(parameters, 'registrar', server) ?? { ...account, user: undefined };
  // A provider expects to see all that its users send, so the registrar is the proxy unless another is named.
  const proxy =
    read(parameters, 'proxy-host', server) ?? (parameters['use-registrar'] ? registrar : undefined);
  const transport = readLoosely(parameters, 'transport', ['auto', 'udp', 'tcp', 'tls'], (text) =>
    SOUNDS_ENCRYPTED.test(text) ? 'tls' : 'auto',
  );
  const user = parameters['auth-user'] || (account.user ?? '');
  const stun = read(parameters, 'stun-server', hostPort);
  return {
    identity: {
      uri,
      displayName: parameters.alias,
      logins: loginsOf(parameters, user),
      loginHosts: account.host.endsWith('.invalid') ? undefined : [account.host, registrar.host],
      // The default port is left unsaid, so that SRV records and the transport can choose it.
      proxy: proxy && {
        ...proxy,
        port: proxy.port ?? (parameters.port === 5060 ? undefined : parameters.port || undefined),
      },
      looseRouting: parameters['loose-routing'],
    },
    userWithoutPassword: parameters.password ? undefined : user,
    network: {
      transport: account.scheme === 'sips' ? 'tls' : transport === 'auto' ? undefined : transport,
      localAddress: read(parameters, 'local-ip-address', ipAddress),
      localPort: parameters['local-port'],
      ignoreTlsErrors: parameters['ignore-tls-errors'],
    },
    registration: parameters['use-registrar'] ? registrationOf(parameters, registrar) : undefined,
    ice: read(parameters, 'ice', oneOf('off', 'accepted', 'offered')) ?? 'accepted',
    followsTransfers: parameters['follow-transfers'],
    encryption: {
      encryption:
        read(parameters, 'media-encryption', oneOf('off', 'accepted', 'preferred', 'required')) ?? 'accepted',
      keying: read(parameters, 'media-keying', oneOf('sdes', 'dtls')),
    },
    bareHash: parameters['bare-hash'],
    mutableContents: !parameters['immutable-streams'],
    maxToneMs: parameters['max-tone-ms'] || undefined,
    stun: stun
      ? { port: parameters['stun-port'], ...stun }
      : parameters['discover-stun']
        ? 'discover'
        : undefined,
    turn: turnOf(parameters),
    contacts: {
      presence: read(parameters, 'presence', oneOf('direct', 'publish', 'off')) ?? 'direct',
      mailbox: read(parameters, 'voicemail', (text) => parseAddress(text, uri)) ?? uri,
      registrar: parameters['use-registrar'] ? registrar : undefined,
    },
  };
}

function loginsOf(parameters: SipParameters, user: string): Login[] {
  const logins = [
    { user, password: parameters.password },
    { user: parameters['extra-auth-user'] || user, password: parameters['extra-auth-password'] },
  ];
  return logins.filter((login): login is Login => Boolean(login.password));
}

function registrationOf(parameters: SipParameters, registrar: Uri): RegistrationOptions {
  const mechanism = readLoosely(
    parameters,
    'keepalive-mechanism',
    ['auto', 'register', 'options', 'stun', 'off', 'none'],
    () => 'auto',
  );
  const seconds = Math.min(
    parameters['keepalive-interval'] || KEEP_ALIVE_MS / 1000,
    LONGEST_KEEP_ALIVE_SECONDS,
  );
  return {
    registrar,
    discoverBinding: parameters['discover-binding'],
    keepAlive:
      mechanism === 'auto' || mechanism === 'stun' ? 'ping' : mechanism === 'none' ? 'off' : mechanism,
    keepAliveMs: seconds * 1000,
  };
}

function turnOf(parameters: SipParameters): Settings['turn'] {
  const address = read(parameters, 'turn-server', hostPort);
  const protocol = read(parameters, 'turn-transport', oneOf('udp', 'tcp', 'tls')) ?? 'udp';
  const port = parameters['turn-port'] || (protocol === 'tls' ? 5349 : 3478);
  const { 'turn-user': username = '', 'turn-password': password = '' } = parameters;
  return address && { port, ...address, protocol, username, password };
}
