import type { Service } from '../../bus/index.js';
import { CallFlags, CallMemberFlags, CallState, tp, variant, type Variants } from '../../spec/index.js';
import type { WireReason } from '../../spec/reasons.js';
import type { Handles } from '../handles.js';
import type { MemberFlags } from './types.js';

const MEMBER_FLAGS = {
  ringing: CallMemberFlags.Ringing,
  held: CallMemberFlags.Held,
  conferenceHost: CallMemberFlags.ConferenceHost,
} as const;

const withFlag = (flags: number, flag: number, set: boolean): number => (set ? flags | flag : flags & ~flag);

/** A call's state, flags and members, with their signals. Nothing changes once it has ended. */
export class CallStatus {
  readonly #service: () => Service<typeof tp.Call>;
  readonly #contacts: Handles;
  readonly #members = new Map<number, number>();
  #state: number;
  #flags = 0;
  #reason: WireReason;
  #endDetails: Variants = {};
  #queueMessage = '';
  /** The user has called Accept. */
  locallyAccepted = false;

  constructor(service: () => Service<typeof tp.Call>, contacts: Handles, state: number, reason: WireReason) {
    this.#service = service;
    this.#contacts = contacts;
    this.#state = state;
    this.#reason = reason;
  }

  readonly properties = {
    CallState: (): number => this.#state,
    CallFlags: (): number => this.#flags,
    CallStateReason: (): WireReason => this.#reason,
    CallStateDetails: (): Variants => this.#details,
    CallMembers: (): ReadonlyMap<number, number> => this.#members,
    MemberIdentifiers: (): ReadonlyMap<number, string> => this.#contacts.identifiers(this.#members.keys()),
  };

  get state(): number {
    return this.#state;
  }

  /** Both ends have accepted, and it has not ended. */
  get accepted(): boolean {
    return this.#state === CallState.Accepted || this.#state === CallState.Active;
  }

  get ended(): boolean {
    return this.#state === CallState.Ended;
  }

  get members(): number[] {
    return [...this.#members.keys()];
  }

  isHeldBy(member: number): boolean {
    return ((this.#members.get(member) ?? 0) & CallMemberFlags.Held) !== 0;
  }

  setState(state: number, reason: WireReason): void {
    if (this.ended || state === this.#state) return;
    this.#state = state;
    if (state > CallState.Initialised) this.#flags &= ~(CallFlags.LocallyRinging | CallFlags.LocallyQueued);
    this.#signal(reason);
  }

  /** The far end keeps our call waiting. Call1 has one flag for a queue at either end. */
  enterQueue(message: string, reason: WireReason): void {
    const isNews = message !== this.#queueMessage;
    this.#queueMessage = message;
    if (!this.setFlag(CallFlags.LocallyQueued, true, reason) && isNews) this.#signal(reason);
  }

  leaveQueue(reason: WireReason): void {
    this.setFlag(CallFlags.LocallyQueued, false, reason);
  }

  /** Returns whether that was a change. */
  setFlag(flag: number, set: boolean, reason: WireReason): boolean {
    const flags = withFlag(this.#flags, flag, set);
    if (this.ended || flags === this.#flags) return false;
    this.#flags = flags;
    this.#signal(reason);
    return true;
  }

  end(reason: WireReason, messageKey: 'hangup-message' | 'debug-message'): void {
    const [, , , message] = reason;
    if (message) this.#endDetails = { [messageKey]: variant('s', message) };
    this.setState(CallState.Ended, reason);
    this.removeMembers(this.members, reason);
  }

  setMember(member: number, changes: MemberFlags, reason: WireReason): void {
    const before = this.#members.get(member);
    let flags = before ?? 0;
    for (const name of Object.keys(MEMBER_FLAGS) as (keyof MemberFlags)[])
      if (changes[name] !== undefined) flags = withFlag(flags, MEMBER_FLAGS[name], changes[name]);
    if (this.ended || flags === before) return;
    this.#members.set(member, flags);
    const identifiers = this.#contacts.identifiers([member]);
    this.#service().emit('CallMembersChanged', new Map([[member, flags]]), identifiers, [], reason);
  }

  removeMembers(members: readonly number[], reason: WireReason): void {
    const removed = members.filter((member) => this.#members.delete(member));
    if (removed.length > 0) this.#service().emit('CallMembersChanged', new Map(), new Map(), removed, reason);
  }

  get #details(): Variants {
    const isQueued = this.#flags & CallFlags.LocallyQueued && this.#queueMessage;
    return isQueued ? { 'queue-message': variant('s', this.#queueMessage) } : this.#endDetails;
  }

  #signal(reason: WireReason): void {
    this.#reason = reason;
    this.#service().emit('CallStateChanged', this.#state, this.#flags, reason, this.#details);
  }
}
