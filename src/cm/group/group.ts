import type { Implementation, Service } from '../../bus/index.js';
import type { SignalName } from '../../spec/declaration.js';
import {
  BusError,
  ChannelGroupChangeReason,
  ChannelGroupFlags,
  tp,
  type SignalArguments,
} from '../../spec/index.js';
import type { Channel } from '../channel.js';
import type { Handles } from '../handles.js';
import { causeOf, detailsToWire, Members, type ChangeDetails, type GroupReason } from './members.js';

const ALWAYS = ChannelGroupFlags.Properties | ChannelGroupFlags.MembersChangedDetailed;

/** A group as the bus sees it. */
interface GroupView {
  readonly members: Members;
  readonly owners: ReadonlyMap<number, number>;
  flags(): number;
  self(): number;
  add(handles: readonly number[], message: string): Promise<void>;
  remove(handles: readonly number[], message: string, reason: number): Promise<void>;
}

/** Channel.Interface.Group's members, with the older getters. */
function groupService(group: GroupView, contacts: Handles): Implementation<typeof tp.Group> {
  const { members, owners } = group;
  const ownerOf = (handle: number): number => {
    const id = contacts.inspect(handle);
    if (!members.standingOf(handle)) throw BusError.telepathy('InvalidArgument', `${id} is not in the group`);
    return owners.get(handle) ?? handle;
  };
  return {
    methods: {
      AddMembers: (handles, message) => group.add(handles, message),
      RemoveMembers: (handles, message) => group.remove(handles, message, 0),
      RemoveMembersWithReason: (handles, message, reason) => group.remove(handles, message, reason),
      GetAllMembers: () => [
        members.with('members'),
        members.with('localPending'),
        members.with('remotePending'),
      ],
      GetMembers: () => members.with('members'),
      GetLocalPendingMembers: () => members.with('localPending'),
      GetLocalPendingMembersWithInfo: () => members.localPendingInfo,
      GetRemotePendingMembers: () => members.with('remotePending'),
      GetGroupFlags: () => group.flags(),
      GetSelfHandle: () => group.self(),
      GetHandleOwners: (handles) => {
        if (!(group.flags() & ChannelGroupFlags.ChannelSpecificHandles))
          throw BusError.telepathy('NotAvailable', 'this channel has no handles of its own');
        return handles.map(ownerOf);
      },
    },
    properties: {
      GroupFlags: () => group.flags(),
      HandleOwners: () => owners,
      Members: () => members.with('members'),
      LocalPendingMembers: () => members.localPendingInfo,
      RemotePendingMembers: () => members.with('remotePending'),
      SelfHandle: () => group.self(),
      MemberIdentifiers: () => {
        const actors = members.localPendingInfo.map(([, actor]) => actor);
        const all = [group.self(), ...members.everyone, ...actors, ...owners.keys(), ...owners.values()];
        return contacts.identifiers(all.filter(Boolean));
      },
    },
  };
}

const REASONS = Object.keys(ChannelGroupChangeReason) as GroupReason[];

export type GroupFlag = Exclude<keyof typeof ChannelGroupFlags, 'Properties' | 'MembersChangedDetailed'>;
type Ids = readonly string[];

/** The hooks run only for what the flags allow. They tell the server; `change` then tells clients what came of it. */
export interface GroupOptions {
  readonly flags?: readonly GroupFlag[];
  /** Invites these, or admits those who are local-pending. None is a member yet. */
  add(ids: Ids, message: string): void | Promise<void>;
  /** Removes, rejects or uninvites these. The user may be among them. */
  remove(ids: Ids, message: string, reason: GroupReason): void | Promise<void>;
}

/** Where contacts now are, by identifier. Each may be named once. */
export interface GroupChange extends ChangeDetails {
  readonly members?: Ids;
  readonly localPending?: Ids;
  readonly remotePending?: Ids;
  readonly removed?: Ids;
  /** Whom this channel's own identifiers stand for; empty where that is not known. Forgotten as they leave. */
  readonly owners?: ReadonlyMap<string, string>;
}

/** Channel.Interface.Group. Add it before the channel is announced. It starts empty, without even the user. */
export class Group {
  readonly #contacts: Handles;
  readonly #options: GroupOptions;
  readonly #members = new Members();
  readonly #owners = new Map<number, number>();
  readonly #implementation: Implementation<typeof tp.Group>;
  readonly #services = new Set<Service<typeof tp.Group>>();
  #flags: number = ALWAYS;
  #self: number;
  #followsConnection = true;

  constructor(channel: Channel, options: GroupOptions) {
    const { connection } = channel;
    this.#contacts = connection.contacts;
    this.#options = options;
    this.#self = connection.selfHandle;
    this.setFlags(options.flags ?? []);
    this.#implementation = groupService(
      {
        members: this.#members,
        owners: this.#owners,
        flags: () => this.#flags,
        self: () => this.#self,
        add: (handles, message) => this.#add(handles, message),
        remove: (handles, message, reason) => this.#remove(handles, message, reason),
      },
      connection.contacts,
    );
    this.shareWith(channel);
    const unfollow = connection.on('self', (id) => this.#followsConnection && this.#renameSelf(id));
    channel.on('closing', unfollow);
  }

  /** Has another channel, not yet announced, forward its Group interface to this one, as a room's call may. */
  shareWith(channel: Channel): void {
    const service = channel.addInterface(tp.Group, this.#implementation);
    this.#services.add(service);
    // Other listeners may still report why it closes.
    channel.on('closing', () => queueMicrotask(() => this.#services.delete(service)));
  }

  /** Replaces the flags. */
  setFlags(names: readonly GroupFlag[]): void {
    const before = this.#flags;
    const flags = (this.#flags = names.reduce<number>((all, name) => all | ChannelGroupFlags[name], ALWAYS));
    if (flags !== before) this.#emit('GroupFlagsChanged', flags & ~before, before & ~flags);
  }

  /** Gives the user an identifier of this channel's own. Until then it follows the connection's. */
  setSelf(id: string): void {
    this.#followsConnection = false;
    this.#renameSelf(id);
  }

  /** Signals only what is news. @throws TypeError if a contact is named twice. */
  change(change: GroupChange): void {
    const { members = [], localPending = [], remotePending = [], removed = [], owners } = change;
    const handlesOf = (ids: Ids): number[] => ids.map((id) => this.#contacts.ensure(id));
    const named = handlesOf([...members, ...localPending, ...remotePending, ...removed]);
    if (new Set(named).size < named.length)
      throw new TypeError('a change to a group names each contact once');
    const cause = causeOf(change, this.#contacts);
    if (owners) this.#setOwners(owners);

    const added = this.#members.move(handlesOf(members), 'members', cause);
    const gone = this.#members.move(handlesOf(removed), undefined, cause);
    const local = this.#members.move(handlesOf(localPending), 'localPending', cause);
    const remote = this.#members.move(handlesOf(remotePending), 'remotePending', cause);
    const moved = [...added, ...gone, ...local, ...remote];
    if (moved.length === 0) return;
    this.#emit('MembersChanged', cause.message, added, gone, local, remote, cause.actor, cause.reason);
    this.#emit(
      'MembersChangedDetailed',
      added,
      gone,
      local,
      remote,
      detailsToWire(change, this.#contacts, moved),
    );
    const disowned = gone.filter((handle) => this.#owners.delete(handle));
    this.#signalOwners(new Map(), disowned);
  }

  #renameSelf(id: string): void {
    const old = this.#self;
    const handle = this.#contacts.ensure(id);
    if (handle === old) return;
    this.#self = handle;
    this.#emit('SelfHandleChanged', handle);
    this.#emit('SelfContactChanged', handle, this.#contacts.inspect(handle));
    const standing = this.#members.standingOf(old);
    if (!standing) return;
    const owner = this.#owners.get(old);
    this.change({
      [standing]: [id],
      removed: [this.#contacts.inspect(old)],
      owners: owner ? new Map([[id, this.#contacts.inspect(owner)]]) : undefined,
      actor: id,
      reason: 'Renamed',
    });
  }

  #setOwners(owners: ReadonlyMap<string, string>): void {
    const changed = [...owners]
      .map(([id, owner]) => [this.#contacts.ensure(id), owner ? this.#contacts.ensure(owner) : 0] as const)
      .filter(([handle, owner]) => this.#owners.get(handle) !== owner);
    for (const [handle, owner] of changed) this.#owners.set(handle, owner);
    this.#signalOwners(new Map(changed), []);
  }

  #signalOwners(added: ReadonlyMap<number, number>, removed: readonly number[]): void {
    if (added.size + removed.length === 0) return;
    const identifiers = this.#contacts.identifiers([...added].flat().filter(Boolean));
    this.#emit('HandleOwnersChanged', added, removed);
    this.#emit('HandleOwnersChangedDetailed', added, removed, identifiers);
  }

  async #add(handles: readonly number[], message: string): Promise<void> {
    const wanted = [...this.#contacts.identifiers(handles)].filter(
      ([handle]) => this.#members.standingOf(handle) !== 'members',
    );
    for (const [handle, id] of wanted)
      if (this.#members.standingOf(handle) !== 'localPending') this.#require('CanAdd', `invite ${id}`);
    if (wanted.length > 0) await this.#options.add([...new Map(wanted).values()], message);
  }

  async #remove(handles: readonly number[], message: string, code: number): Promise<void> {
    const reason = REASONS[code];
    if (!reason) throw BusError.telepathy('InvalidArgument', `there is no reason ${code}`);
    const leaving = this.#contacts.identifiers(handles);
    for (const [handle, id] of leaving) {
      const standing = this.#members.standingOf(handle);
      if (!standing) throw BusError.telepathy('NotAvailable', `${id} is not in the group`);
      if (handle === this.#self || standing === 'localPending') continue;
      this.#require(standing === 'members' ? 'CanRemove' : 'CanRescind', `remove ${id}`);
    }
    if (leaving.size > 0) await this.#options.remove([...leaving.values()], message, reason);
  }

  #require(flag: GroupFlag, action: string): void {
    if (!(this.#flags & ChannelGroupFlags[flag]))
      throw BusError.telepathy('PermissionDenied', `cannot ${action}: the group lacks the flag ${flag}`);
  }

  #emit<S extends SignalName<typeof tp.Group>>(
    signal: S,
    ...args: SignalArguments<typeof tp.Group, S>
  ): void {
    for (const service of this.#services) service.emit(signal, ...args);
  }
}
