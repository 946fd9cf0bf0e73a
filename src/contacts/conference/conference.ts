import type { Service } from '../../bus/index.js';
import { constants } from '../../cm/constants.js';
import type { Channel, Handles } from '../../cm/index.js';
import { tp } from '../../spec/index.js';
import { detailsToWire, type ChangeDetails } from '../group/details.js';
import { mergeableChannel, type ConferenceStart } from './conference-request.js';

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
