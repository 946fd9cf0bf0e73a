// Call1's candidates and relays, to and from their plain forms.
import { isPort } from '../model/candidates.js';
import type { Candidate, Component, Relay } from '../model/media.js';
import { CallStreamCandidateType, MediaStreamBaseProto } from './enums.js';
import { valueOf, variant, type Value, type Variants } from './values.js';

export type WireCandidate = Value<'(usua{sv})'>;

const TYPES: Readonly<Record<Candidate['type'], number>> = {
  host: CallStreamCandidateType.Host,
  srflx: CallStreamCandidateType.ServerReflexive,
  prflx: CallStreamCandidateType.PeerReflexive,
  relay: CallStreamCandidateType.Relay,
};

function isComponent(value: number | undefined): value is Component {
  return value === 1 || value === 2;
}

export function candidateToWire(candidate: Candidate): WireCandidate {
  const { component, host, port, type, protocol, foundation, priority, base } = candidate;
  const info: Variants = {
    type: variant('u', TYPES[type]),
    protocol: variant('u', protocol === 'tcp' ? MediaStreamBaseProto.TCP : MediaStreamBaseProto.UDP),
    foundation: variant('s', foundation),
    priority: variant('u', priority),
    ...(base && { 'base-ip': variant('s', base.host), 'base-port': variant('u', base.port) }),
  };
  return [component, host, port, info];
}

/** Undefined for a candidate that nothing can be sent to: no address, no port, or an unknown component. */
export function candidateFromWire([component, host, port, info]: WireCandidate): Candidate | undefined {
  if (!isComponent(component) || host === '' || !isPort(port)) return undefined;
  const type = valueOf('u', info['type']);
  const baseHost = valueOf('s', info['base-ip']);
  return {
    component,
    host,
    port,
    type: (Object.keys(TYPES) as Candidate['type'][]).find((name) => TYPES[name] === type) ?? 'host',
    protocol: valueOf('u', info['protocol']) === MediaStreamBaseProto.TCP ? 'tcp' : 'udp',
    foundation: valueOf('s', info['foundation']) ?? '',
    priority: valueOf('u', info['priority']) ?? 0,
    ...(baseHost && { base: { host: baseHost, port: valueOf('u', info['base-port']) ?? 0 } }),
  };
}

export function relayToWire(relay: Relay): Variants {
  return {
    ip: variant('s', relay.host),
    port: variant('q', relay.port),
    type: variant('s', relay.protocol),
    username: variant('s', relay.username),
    password: variant('s', relay.password),
    priority: variant('u', relay.priority),
    ...(relay.uniqueId !== undefined && { 'unique-id': variant('s', relay.uniqueId) }),
    ...(relay.component !== undefined && { component: variant('u', relay.component) }),
  };
}

/** Undefined for an entry without an address, or of an unknown type. */
export function relayFromWire(info: Variants): Relay | undefined {
  const host = valueOf('s', info['ip']);
  const port = valueOf('q', info['port']) ?? 0;
  const protocol = valueOf('s', info['type']) ?? 'udp';
  if (!host || !isPort(port) || (protocol !== 'udp' && protocol !== 'tcp' && protocol !== 'tls'))
    return undefined;
  const uniqueId = valueOf('s', info['unique-id']);
  const component = valueOf('u', info['component']);
  return {
    host,
    port,
    protocol,
    username: valueOf('s', info['username']) ?? '',
    password: valueOf('s', info['password']) ?? '',
    priority: valueOf('u', info['priority']) ?? 0,
    ...(uniqueId !== undefined && { uniqueId }),
    ...(isComponent(component) && { component }),
  };
}
