import { BusError, tp } from '../../../spec/index.js';
import type { CallReason } from '../../../spec/reasons.js';
import { messageOf } from '../../../util/log.js';
import type { Channel } from '../../channel.js';
import type { Connection } from '../../connection.js';
import { Group } from '../../group/group.js';
import type { ChangeDetails, GroupReason } from '../../group/members.js';
import type { ProtocolFeature } from '../../protocol.js';
import type { Call } from '../call.js';
import type { Calls } from '../calls.js';
import type { CallHooks } from '../types.js';
import { Conference, conferenceClass, readConferenceRequest, type ConferenceStart } from './conference.js';

/** Besides the user. */
const MAX_PARTIES = 32;

const GROUP_REASONS: Readonly<Partial<Record<CallReason['reason'], GroupReason>>> = {
  UserRequested: 'None',
  Rejected: 'None',
  Busy: 'Busy',
  NoAnswer: 'NoAnswer',
  InvalidContact: 'InvalidContact',
  PermissionDenied: 'PermissionDenied',
};

/** A call is in one conference at most. */
const merged = new WeakMap<Call, MixedConference>();

/**
 * A conference that the media handler mixes. Each party stays on an ordinary call of their own, and need know
 * nothing of it. The conference's call has no streams: it stands for the user's seat, and for the whole.
 */
class MixedConference {
  readonly #host: Call;
  readonly #calls: Calls;
  readonly #group: Group;
  readonly #conference: Conference;
  /** By identifier. */
  readonly #parties = new Map<string, Call>();
  readonly #unfollow = new WeakMap<Call, () => void>();
  /** Those that the user is ending, and why. */
  readonly #removals = new WeakMap<Call, ChangeDetails>();

  readonly hooks: CallHooks = {
    accept: () => this.#host.remoteAccepted(),
    hangup: () => this.#end(),
  };

  /** @throws BusError, having changed nothing. */
  constructor(host: Call, calls: Calls, start: ConferenceStart) {
    const { channel } = host;
    this.#host = host;
    this.#calls = calls;
    const initial = this.#admit(start.channels, start.invitees.length);
    this.#group = new Group(channel, {
      flags: ['CanAdd', 'CanRemove', 'CanRescind'],
      add: (ids) => this.#invite(ids),
      remove: (ids, message, reason) => this.#remove(ids, { actor: this.#selfId, message, reason }),
    });
    this.#conference = new Conference(channel, {
      ...start,
      merge: (other) => this.#admit([other], 0).forEach((call) => this.#join(call)),
    });
    this.#group.change({ members: [this.#selfId] });
    for (const call of initial) this.#join(call);
    // The invitees' channels must not be announced before the conference that they belong to.
    channel.on('announced', () => queueMicrotask(() => this.#inviteEach(start.invitees)));
  }

  /** Takes a call out. It goes on alone, and the others wait on hold. @throws BusError */
  split(call: Call): void {
    if (!call.answered) throw BusError.telepathy('NotAvailable', `${call.peer} has not answered yet`);
    this.#removals.set(call, { actor: this.#selfId, reason: 'Separated' });
    this.#left(call, { reason: 'UserRequested' });
    if (!this.#host.ended) this.#host.requestHold(true);
    call.requestHold(false);
  }

  get #selfId(): string {
    return this.#host.channel.connection.selfId;
  }

  /** The calls of these channels, if they and that many invitees can all join. @throws BusError */
  #admit(channels: readonly Channel[], invitees: number): Call[] {
    const refuse = (why: string): BusError => BusError.telepathy('NotAvailable', why);
    if (this.#host.ended) throw refuse('the conference has ended');
    if (this.#parties.size + channels.length + invitees > MAX_PARTIES)
      throw refuse(`a conference has at most ${MAX_PARTIES} parties besides the user`);
    const present = new Set([this.#selfId, ...this.#parties.keys()]);
    return channels.map((channel) => {
      const call = this.#calls.all.find((one) => one.channel === channel);
      if (!call?.answered)
        throw refuse(`the call with ${channel.target.id} has ended, or is not yet answered`);
      if (merged.has(call) || present.has(call.peer)) throw refuse(`${call.peer} is in a conference already`);
      present.add(call.peer);
      return call;
    });
  }

  #invite(ids: readonly string[]): void {
    const invitees = ids.filter((id) => !this.#parties.has(id));
    this.#admit([], invitees.length);
    for (const id of invitees) {
      const call = this.#calls.dial(id);
      // No client asked for this channel, so none will close it.
      call.on('ended', () => queueMicrotask(() => call.channel.close()));
      if (call.ended) call.channel.close();
      else this.#join(call);
    }
  }

  /** The request has had its reply, so a failure can only be signalled. */
  #inviteEach(ids: readonly string[]): void {
    for (const id of ids) {
      try {
        this.#invite([id]);
      } catch (error) {
        this.#group.change({ remotePending: [id], actor: this.#selfId, reason: 'Invited' });
        this.#group.change({ removed: [id], reason: 'Error', debugMessage: messageOf(error) });
      }
    }
  }

  #join(call: Call): void {
    const { peer } = call;
    merged.set(call, this);
    this.#parties.set(peer, call);
    this.#conference.add(call.channel);
    this.#host.setMember(peer, { ringing: !call.answered });
    if (call.answered) this.#group.change({ members: [peer], actor: this.#selfId });
    else this.#group.change({ remotePending: [peer], actor: this.#selfId, reason: 'Invited' });
    call.on('answered', () => {
      this.#host.setMember(peer, { ringing: false });
      this.#group.change({ members: [peer], actor: peer, reason: 'Invited' });
    });
    this.#unfollow.set(
      call,
      call.on('ended', (reason) => this.#left(call, reason)),
    );
  }

  #left(call: Call, ending: CallReason): void {
    const { reason, error, message } = ending;
    const details = this.#removals.get(call) ?? {
      reason: GROUP_REASONS[reason] ?? 'Error',
      error,
      debugMessage: message,
    };
    merged.delete(call);
    this.#removals.delete(call);
    this.#unfollow.get(call)?.();
    this.#parties.delete(call.peer);
    this.#host.removeMember(call.peer, ending);
    this.#group.change({ removed: [call.peer], ...details });
    // If the channel is closing, its Closed comes first. A call that goes on must be out before the conference ends,
    // or the handler would take it to be ending too, and not give it its own audio back.
    if (call.ended) queueMicrotask(() => this.#conference.remove(call.channel, details));
    else this.#conference.remove(call.channel, details);
    if (this.#parties.size === 0) this.#host.hangUp(ending);
  }

  #remove(ids: readonly string[], details: ChangeDetails): void {
    if (ids.includes(this.#selfId))
      return this.#host.hangUp({ reason: 'UserRequested', message: details.message });
    for (const call of ids.flatMap((id) => this.#parties.get(id) ?? [])) {
      this.#removals.set(call, details);
      call.hangUp({ reason: 'UserRequested', message: details.message });
    }
  }

  #end(): void {
    const details = { actor: this.#selfId };
    this.#remove([...this.#parties.keys()], details);
    this.#group.change({ removed: [this.#selfId], ...details });
  }
}

function split(call: Call): void {
  const conference = merged.get(call);
  if (!conference) throw BusError.telepathy('InvalidArgument', 'the call is in no conference');
  conference.split(call);
}

const CLASSES = [
  conferenceClass(tp.Call.name, [`${tp.Call.name}.InitialAudio`, `${tp.Call.name}.InitialAudioName`]),
];

/** Lets clients merge a connection's calls into conferences that the handler mixes. It needs no hook. */
export class CallConferences {
  static readonly feature: ProtocolFeature = { channelClasses: CLASSES, needsOwnMedia: true };

  constructor(connection: Connection, calls: Calls) {
    calls.extend((call) => {
      if (call.peer) call.channel.addInterface(tp.Splittable, { methods: { Split: () => split(call) } });
    });
    connection.requests.addManager({
      classes: CLASSES,
      // A client that uses our handler can still ask for one.
      unlisted: !calls.ownMedia,
      create: (request) => {
        const start = readConferenceRequest(connection, request);
        return calls.create(request, (host) => new MixedConference(host, calls, start).hooks).channel;
      },
    });
  }
}
