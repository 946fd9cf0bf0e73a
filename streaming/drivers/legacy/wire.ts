// Media.StreamHandler's codecs and transports, to and from their plain forms.
import type { Candidate, Codec, MediaDescription, MediaType } from '../../../src/model/media.js';
import { DIRECTIONS, NO_INTERVAL } from '../../../src/spec/description-extensions.js';
import {
  BusError,
  MediaStreamBaseProto,
  MediaStreamError,
  MediaStreamType,
  type Value,
} from '../../../src/spec/index.js';

/** Why a stream cannot go on, with its Media_Stream_Error. */
export class StreamError extends Error {
  readonly code: number;

  constructor(code: keyof typeof MediaStreamError, message: string) {
    super(message);
    this.code = MediaStreamError[code];
  }
}

/** A BusError is the connection manager's refusal, its silence, or a value of the wrong type. */
export function codeOf(error: unknown): number {
  if (error instanceof StreamError) return error.code;
  return error instanceof BusError ? MediaStreamError.InvalidCMBehavior : MediaStreamError.MediaError;
}

export type WireCodec = Value<'(usuuua{ss})'>;
export type WireTransport = Value<'(usuussduss)'>;

/** Indexed by Media_Stream_Transport_Type. */
const TYPES: readonly Candidate['type'][] = ['host', 'srflx', 'relay'];
const MAX_ICE_PRIORITY = 2 ** 31 - 1;
/** Farsight divides a priority by this, so its preferences go far past the spec's 1.0. */
const FARSIGHT_SCALE = 65_536;

export function codecsToWire(codecs: readonly Codec[], type: MediaType): WireCodec[] {
  const wireType = type === 'audio' ? MediaStreamType.Audio : MediaStreamType.Video;
  return codecs.map((it) => [it.payloadType, it.name, wireType, it.clockRateHz, it.channels, it.parameters]);
}

export function codecFromWire([payloadType, name, , clockRateHz, channels, parameters]: WireCodec): Codec {
  return { payloadType, name, clockRateHz, channels, parameters };
}

export function feedbackToWire({ feedback }: MediaDescription): Value<'a{u(ua(sss))}'> {
  return new Map(
    feedback?.codecs.map(({ payloadType, minimumIntervalMs = NO_INTERVAL, messages }) => [
      payloadType,
      [minimumIntervalMs, messages.map((it) => [it.type, it.subtype, it.parameters] as const)] as const,
    ]),
  );
}

export function headerExtensionsToWire({ headerExtensions = [] }: MediaDescription): Value<'a(uuss)'> {
  return headerExtensions.map((it) => [it.id, DIRECTIONS.indexOf(it.direction), it.uri, it.parameters]);
}

/** With credentials it is an ICE candidate. Plain UDP ranks the other way, from 1 for the best. */
export function transportToWire(candidate: Candidate, username = '', password = ''): WireTransport {
  const { component, host, port, priority, type } = candidate;
  const preference = username ? priority / MAX_ICE_PRIORITY : 1 / Math.max(1, priority);
  const wireType = TYPES.indexOf(type === 'prflx' ? 'srflx' : type);
  return [
    component,
    host,
    port,
    MediaStreamBaseProto.UDP,
    'RTP',
    'AVP',
    preference,
    wireType,
    username,
    password,
  ];
}

/** Undefined for a transport that nothing can be sent to. */
export function transportFromWire(id: string, wire: WireTransport): Candidate | undefined {
  const [component, host, port, protocol, , , preference, type] = wire;
  if ((component !== 1 && component !== 2) || host === '' || port < 1 || port > 0xffff) return undefined;
  const priority = Math.round(preference * (preference > 1 ? FARSIGHT_SCALE : MAX_ICE_PRIORITY));
  return {
    component,
    host,
    port,
    type: TYPES[type] ?? 'host',
    protocol: protocol === MediaStreamBaseProto.TCP ? 'tcp' : 'udp',
    foundation: id,
    priority: priority > 0 ? Math.min(priority, MAX_ICE_PRIORITY) : 0,
  };
}
