import type { Implementation } from '../../bus/index.js';
import type { Handles } from '../../cm/index.js';
import { BusError, ChannelGroupFlags, type tp } from '../../spec/index.js';
import type { Members } from './members.js';

/** A group as the bus sees it. */
export interface GroupView {
  readonly members: Members;
  readonly owners: ReadonlyMap<number, number>;
  flags(): number;
  self(): number;
  add(handles: readonly number[], message: string): Promise<void>;
  remove(handles: readonly number[], message: string, reason: number): Promise<void>;
}

/** Channel.Interface.Group's members, with the older getters. */
export function groupService(group: GroupView, contacts: Handles): Implementation<typeof tp.Group> {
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
