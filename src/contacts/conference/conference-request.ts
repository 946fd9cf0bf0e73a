import type { Channel, ChannelClass, ChannelRequest, Connection } from '../../cm/index.js';
import { BusError, fromQualified, HandleType, tp, toQualified } from '../../spec/index.js';

/** What a conference begins with. */
export interface ConferenceStart {
  readonly channels: readonly Channel[];
  /** Those to invite, besides the targets of `channels`. */
  readonly invitees: readonly string[];
  readonly message: string;
}

/** The class of nameless conferences of a channel type. `allowed` adds that type's own properties. */
export function conferenceClass(type: string, allowed: readonly string[] = []): ChannelClass {
  const own = ['InitialChannels', 'InitialInviteeHandles', 'InitialInviteeIDs', 'InvitationMessage'];
  return {
    fixed: toQualified(tp.Channel, { ChannelType: type, TargetHandleType: HandleType.None }),
    allowed: [...own.map((name) => `${tp.Conference.name}.${name}`), ...allowed],
  };
}

/** @throws BusError InvalidArgument unless the path is that of a one-to-one channel of this type. */
export function mergeableChannel(connection: Connection, path: string, type: string | undefined): Channel {
  const channel = connection.requests.channels.find((one) => one.path === path);
  if (!channel) throw BusError.telepathy('InvalidArgument', `this connection has no channel ${path}`);
  if (channel.type !== type || channel.target.handleType !== HandleType.Contact)
    throw BusError.telepathy('InvalidArgument', `${path} is not a ${type} channel with one contact`);
  return channel;
}

/** @throws BusError */
export function readConferenceRequest(
  connection: Connection,
  { properties }: ChannelRequest,
): ConferenceStart {
  const { contacts } = connection;
  const { ChannelType } = fromQualified(tp.Channel, properties);
  const wanted = fromQualified(tp.Conference, properties);
  const channels = [...new Set(wanted.InitialChannels)].map((path) =>
    mergeableChannel(connection, path, ChannelType),
  );
  const invitees = new Set([
    ...(wanted.InitialInviteeHandles ?? []).map((handle) => contacts.inspect(handle)),
    ...(wanted.InitialInviteeIDs ?? []).map((id) => contacts.normalize(id)),
  ]);
  for (const id of [connection.selfId, ...channels.map(({ target }) => target.id)]) invitees.delete(id);
  return { channels, invitees: [...invitees], message: wanted.InvitationMessage ?? '' };
}
