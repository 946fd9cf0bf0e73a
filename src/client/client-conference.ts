import { ChannelGroupChangeReason, HandleType, tp, toQualified, valueOf } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';
import type { Account } from './account.js';
import { ClientCall } from './client-call.js';
import { nameOf } from './client-contact.js';

interface ConferenceEvents {
  joined: [id: string];
  /** A member has gone, or an invitation has come to nothing. */
  left: [id: string, reason: keyof typeof ChannelGroupChangeReason];
}

/** A conference as its host sees it. */
export class ClientConference extends Emitter<ConferenceEvents> {
  /** The conference as a whole: `mute` and `hold` it for the user alone, or `hangUp` on everyone. */
  readonly call: ClientCall;
  readonly #account: Account;
  /** By handle. */
  readonly #parties = new Map<number, { readonly id: string; readonly joined: boolean }>();

  /** Merges calls that have been answered, and calls those to `invite`. */
  static async create(
    account: Account,
    { calls = [], invite = [] }: { calls?: readonly ClientCall[]; invite?: readonly string[] },
  ): Promise<ClientConference> {
    const [path, properties] = await account.peer.proxy(account.path, tp.Requests).call('CreateChannel', {
      ...toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: HandleType.None }),
      ...toQualified(tp.Call, { InitialAudio: true }),
      ...toQualified(tp.Conference, {
        InitialChannels: calls.map((call) => call.path),
        InitialInviteeIDs: invite.length > 0 ? invite : undefined,
      }),
    });
    const conference = new ClientConference(account, await ClientCall.open(account, path, properties));
    await conference.#start();
    return conference;
  }

  private constructor(account: Account, call: ClientCall) {
    super();
    this.call = call;
    this.#account = account;
  }

  /** Everyone who takes part, the user included. */
  get members(): string[] {
    return [...this.#parties.values()].flatMap(({ id, joined }) => (joined ? id : []));
  }

  /** Those who have yet to answer. */
  get invited(): string[] {
    return [...this.#parties.values()].flatMap(({ id, joined }) => (joined ? [] : id));
  }

  merge(call: ClientCall): Promise<void> {
    return this.#account.peer.proxy(this.call.path, tp.MergeableConference).call('Merge', call.path);
  }

  /** Takes a call out, to go on alone. The conference is put on hold. */
  split(call: ClientCall): Promise<void> {
    return this.#account.peer.proxy(call.path, tp.Splittable).call('Split');
  }

  /** Resolves once they are being called. */
  async invite(ids: readonly string[]): Promise<void> {
    await this.#account.peer.proxy(this.call.path, tp.Group).call('AddMembers', await this.#handles(ids), '');
  }

  /** Hangs up on them. */
  async remove(ids: readonly string[]): Promise<void> {
    await this.#account.peer
      .proxy(this.call.path, tp.Group)
      .call('RemoveMembers', await this.#handles(ids), '');
  }

  async #start(): Promise<void> {
    const group = this.#account.peer.proxy(this.call.path, tp.Group);
    const { Members = [], RemotePendingMembers = [], MemberIdentifiers } = await group.getAll();
    this.#place(Members, true, MemberIdentifiers);
    this.#place(RemotePendingMembers, false, MemberIdentifiers);
    group.on('MembersChangedDetailed', (added, removed, _local, remote, details) => {
      const ids = valueOf('a{us}', details['contact-ids']);
      this.#place(remote, false, ids);
      this.#place(added, true, ids);
      for (const handle of removed) this.#drop(handle, valueOf('u', details['change-reason']));
    });
    void this.call.ended.then(() => [...this.#parties.keys()].forEach((handle) => this.#drop(handle)));
    await this.call.accept();
  }

  #place(handles: readonly number[], joined: boolean, ids: ReadonlyMap<number, string> | undefined): void {
    for (const handle of handles) {
      const id = ids?.get(handle) ?? this.#parties.get(handle)?.id ?? '';
      this.#parties.set(handle, { id, joined });
      if (joined) this.emit('joined', id);
    }
  }

  #drop(handle: number, reason?: number): void {
    const party = this.#parties.get(handle);
    this.#parties.delete(handle);
    if (party) this.emit('left', party.id, nameOf(ChannelGroupChangeReason, reason));
  }

  #handles(ids: readonly string[]): Promise<readonly number[]> {
    const { peer, path } = this.#account;
    return peer.proxy(path, tp.Connection).call('RequestHandles', HandleType.Contact, ids);
  }
}
