import type { Service } from '../../../bus/index.js';
import { constants } from '../../../bus/service.js';
import { BusError, fromQualified, HandleType, toQualified, tp } from '../../../spec/index.js';
import type { ChannelClass, ChannelRequest } from '../../channel-request.js';
import type { Channel } from '../../channel.js';
import type { Connection } from '../../connection.js';
import { detailsToWire, type ChangeDetails } from '../../group/members.js';
import type { Handles } from '../../handles.js';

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
function mergeableChannel(connection: Connection, path: string, type: string | undefined): Channel {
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

export interface ConferenceOptions extends ConferenceStart {
  /** Adds MergeableConference. It brings the channel in, and calls `add`; or it throws. */
  merge?(channel: Channel): void | Promise<void>;
}

/** Channel.Interface.Conference: which one-to-one channels a channel continues. It also needs a Group. */
export class Conference {
  readonly #contacts: Handles;
  readonly #service: Service<typeof tp.Conference>;
  /** `handle` is channel-specific, or 0. */
  readonly #merged = new Map<Channel, { readonly handle: number; readonly unwatch: () => void }>();

  constructor(channel: Channel, options: ConferenceOptions) {
    const { connection } = channel;
    const { channels, invitees, message } = options;
    this.#contacts = connection.contacts;
    const ids = [...channels.map(({ target }) => target.id), ...invitees];
    const invited = connection.contacts.identifiers(ids.map((id) => connection.contacts.ensure(id)));
    const initial = constants({
      InitialChannels: channels.map(({ path }) => path),
      InitialInviteeHandles: [...invited.keys()],
      InitialInviteeIDs: [...invited.values()],
      InvitationMessage: message,
    });
    const properties = {
      ...initial,
      Channels: () => [...this.#merged.keys()].map(({ path }) => path),
      OriginalChannels: () =>
        new Map(
          [...this.#merged].flatMap(([{ path }, { handle }]) => (handle ? [[handle, path] as const] : [])),
        ),
    };
    this.#service = channel.addInterface(
      tp.Conference,
      { properties },
      Object.keys(initial) as (keyof typeof initial)[],
    );
    if (options.merge)
      channel.addInterface(tp.MergeableConference, {
        methods: {
          Merge: async (path) => {
            const other = mergeableChannel(connection, path, channel.type);
            if (!this.#merged.has(other)) await options.merge?.(other);
          },
        },
      });
    for (const other of channels) this.#watch(other, 0);
    channel.on('closing', () => {
      for (const { unwatch } of this.#merged.values()) unwatch();
    });
  }

  /** `specificId` stands for the channel's contact in this conference alone, where the Group has such identifiers. */
  add(channel: Channel, specificId?: string): void {
    const handle = specificId ? this.#contacts.ensure(specificId) : 0;
    if (this.#merged.get(channel)?.handle === handle) return;
    this.#watch(channel, handle);
    this.#service.emit('ChannelMerged', channel.path, handle, channel.properties);
  }

  /** A channel that closes is removed without this. */
  remove(channel: Channel, details: ChangeDetails = {}): void {
    this.#merged.get(channel)?.unwatch();
    if (this.#merged.delete(channel))
      this.#service.emit('ChannelRemoved', channel.path, detailsToWire(details, this.#contacts, []));
  }

  #watch(channel: Channel, handle: number): void {
    this.#merged.get(channel)?.unwatch();
    // The spec wants the channel's Closed first.
    const unwatch = channel.on('closing', () => queueMicrotask(() => this.remove(channel)));
    this.#merged.set(channel, { handle, unwatch });
  }
}
