import { isDeepStrictEqual } from 'node:util';
import type { MediaType } from '../model/media.js';
import {
  BusError,
  fromQualified,
  HandleType,
  toQualified,
  tp,
  type Value,
  type Variants,
} from '../spec/index.js';
import type { Connection } from './connection.js';
import { withSpecWidths } from './integers.js';

const INITIAL = { audio: 'InitialAudio', video: 'InitialVideo' } as const;

/** The channel classes of one-to-one calls that can carry these types. */
export function callClasses(types: readonly MediaType[]): ChannelClass[] {
  const allowed = [
    `${tp.Channel.name}.TargetHandle`,
    `${tp.Channel.name}.TargetID`,
    ...types.flatMap((type) => [`${tp.Call.name}.${INITIAL[type]}`, `${tp.Call.name}.${INITIAL[type]}Name`]),
    `${tp.Call.name}.InitialTransport`,
    `${tp.ChannelDTMF.name}.InitialTones`,
  ];
  return types.map((type) => ({
    fixed: {
      ...toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: HandleType.Contact }),
      ...toQualified(tp.Call, { [INITIAL[type]]: true }),
    },
    allowed,
  }));
}

/** A kind of channel that can be requested. Property names are qualified. */
export interface ChannelClass {
  readonly fixed: Variants;
  readonly allowed: readonly string[];
}

/** Whom a channel is to. */
export interface Target {
  readonly handleType: number;
  readonly handle: number;
  readonly id: string;
}

export const NO_TARGET: Target = { handleType: HandleType.None, handle: 0, id: '' };

/** A request whose type and target have been checked. */
export interface ChannelRequest {
  readonly target: Target;
  /** As the client gave them, but for the widths of integers; `fromQualified` reads them. */
  readonly properties: Variants;
}

const NO_HANDLE_TYPE = toQualified(tp.Channel, { TargetHandleType: HandleType.None });

export function classesToWire(classes: readonly ChannelClass[]): Value<'a(a{sv}as)'> {
  return classes.map(({ fixed, allowed }) => [fixed, allowed]);
}

/** Clients spell out what they do not want, such as InitialVideo = false; that asks for nothing. */
export function matches({ fixed, allowed }: ChannelClass, request: ChannelRequest): boolean {
  const properties = { ...NO_HANDLE_TYPE, ...request.properties };
  return (
    Object.entries(fixed).every(([name, wanted]) =>
      isDeepStrictEqual(properties[name]?.value, wanted.value),
    ) &&
    Object.entries(properties).every(
      ([name, { value }]) => Object.hasOwn(fixed, name) || allowed.includes(name) || !value,
    )
  );
}

function invalid(message: string): BusError {
  return BusError.telepathy('InvalidArgument', message);
}

export function readRequest(connection: Connection, given: Variants): ChannelRequest {
  const properties = withSpecWidths(given);
  const { ChannelType, TargetHandleType, TargetHandle, TargetID } = fromQualified(tp.Channel, properties);
  if (ChannelType === undefined) throw invalid('a request needs a ChannelType');
  if (!TargetHandleType) {
    if (TargetHandle || TargetID !== undefined) throw invalid('a target needs a TargetHandleType');
    return { target: NO_TARGET, properties };
  }
  if ((TargetHandle === undefined) === (TargetID === undefined))
    throw invalid('a TargetHandleType needs exactly one of TargetHandle and TargetID');
  const handles = connection.handles(TargetHandleType);
  const handle = TargetHandle ?? handles.ensure(TargetID ?? '');
  return { target: { handleType: TargetHandleType, handle, id: handles.inspect(handle) }, properties };
}
