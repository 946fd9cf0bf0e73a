import type { ExportedObject, Service } from '../../bus/index.js';
import type { Direction } from '../../model/media.js';
import { BusError, SendingState, tp } from '../../spec/index.js';
import { reasonToWire, type CallReason } from '../../spec/reasons.js';
import { BY_USER, PROGRESS, type CallContext } from './context.js';

const { None, PendingSend, Sending, PendingStopSending } = SendingState;

export const sends = (direction: Direction): boolean => direction === 'sendrecv' || direction === 'sendonly';
export const receives = (direction: Direction): boolean =>
  direction === 'sendrecv' || direction === 'recvonly';

export function directionOf(send: boolean, receive: boolean): Direction {
  if (send) return receive ? 'sendrecv' : 'sendonly';
  return receive ? 'recvonly' : 'inactive';
}

export interface DirectionsOptions {
  readonly member: number;
  /** What the user wants at first. */
  readonly direction: Direction;
  /** One of the streams that an incoming call came with. Accepting the call is consent to send on it. */
  readonly offered: boolean;
}

/** The Call1.Stream interface: who wants to send and to receive, and what has been agreed. */
export class Directions {
  readonly #call: CallContext;
  readonly #member: number;
  readonly #service: Service<typeof tp.Stream>;
  #local: number;
  #remote: number;
  #wantsToReceive: boolean;
  #sendsOnAccept: boolean;
  /** The far end's last offer asked us to send. Asking again must not undo the user's refusal. */
  #asked: boolean;
  /** What the far end last said; nothing flows to it before it has spoken. */
  #theirs: Direction = 'inactive';

  constructor(call: CallContext, object: ExportedObject, { member, direction, offered }: DirectionsOptions) {
    const { contacts } = call.connection;
    this.#call = call;
    this.#member = member;
    this.#sendsOnAccept = this.#asked = offered;
    this.#wantsToReceive = receives(direction);
    this.#local = offered ? PendingSend : sends(direction) ? Sending : None;
    this.#remote = this.#wantsToReceive ? PendingSend : None;
    this.#service = object.implement(tp.Stream, {
      methods: {
        SetSending: (send) => {
          if (send && this.#sendsOnAccept) throw BusError.telepathy('NotYet', 'accept the call first');
          this.setSending(send, BY_USER);
        },
        RequestReceiving: (contact, receive) => {
          const id = contacts.inspect(contact);
          if (contact !== member) throw BusError.telepathy('InvalidArgument', `${id} is not in this stream`);
          if (!call.canRenegotiate())
            throw BusError.telepathy('NotImplemented', 'this protocol cannot ask that of the far end');
          this.setReceiving(receive, BY_USER);
        },
      },
      properties: {
        Interfaces: () => [tp.StreamMedia.name],
        RemoteMembers: () => new Map([[member, this.#remote]]),
        RemoteMemberIdentifiers: () => contacts.identifiers([member]),
        LocalSendingState: () => this.#local,
        CanRequestReceiving: () => call.canRenegotiate(),
      },
    });
  }

  get shouldSend(): boolean {
    const { status, hold } = this.#call;
    const agreed = this.#local === Sending && receives(this.#theirs);
    return agreed && status.accepted && !hold.wanted && !status.isHeldBy(this.#member);
  }

  get shouldReceive(): boolean {
    return this.#wantsToReceive && this.#call.status.locallyAccepted && !this.#call.hold.wanted;
  }

  /** Hold is `sendonly` (RFC 3264 section 8.4). */
  get offer(): Direction {
    return directionOf(this.#wantsToSend, this.#wantsToReceive && !this.#call.hold.held);
  }

  get answer(): Direction {
    return directionOf(
      sends(this.offer) && receives(this.#theirs),
      receives(this.offer) && sends(this.#theirs),
    );
  }

  get #wantsToSend(): boolean {
    return this.#local === PendingSend ? this.#sendsOnAccept : this.#local !== None;
  }

  /** The user has accepted the call. */
  accept(): void {
    if (this.#sendsOnAccept && this.#local === PendingSend) this.#setLocal(Sending, BY_USER);
    this.#sendsOnAccept = false;
  }

  setSending(send: boolean, reason: CallReason): void {
    const changed = send !== this.#wantsToSend;
    this.#setLocal(send ? Sending : None, reason);
    if (changed) this.#call.renegotiate();
    this.#call.update();
  }

  setReceiving(receive: boolean, reason: CallReason): void {
    const flowing = this.#remote === Sending || this.#remote === PendingStopSending;
    const changed = receive !== this.#wantsToReceive || (receive && this.#remote === None);
    if (!changed) return;
    this.#wantsToReceive = receive;
    if (flowing) this.#setRemote(receive ? Sending : PendingStopSending, reason);
    else this.#setRemote(receive ? PendingSend : None, reason);
    this.#call.renegotiate();
    this.#call.update();
  }

  /** Takes in the direction of the far end's offer or answer. */
  apply(theirs: Direction, isOffer: boolean): void {
    const { status, hold } = this.#call;
    this.#theirs = theirs;
    this.#setRemote(sends(theirs) && this.#wantsToReceive ? Sending : None, PROGRESS);
    const wanted = receives(theirs);
    // Hold silences a stream for a while, and says nothing of what either user wants.
    if (!wanted && (hold.held || status.isHeldBy(this.#member))) return;
    if (wanted && this.#local === PendingStopSending) this.#setLocal(Sending, PROGRESS);
    if (wanted && this.#local === None && isOffer && !this.#asked) this.#setLocal(PendingSend, PROGRESS);
    if (!wanted && this.#local === Sending) this.#setLocal(PendingStopSending, PROGRESS);
    if (!wanted && this.#local === PendingSend && !this.#sendsOnAccept) this.#setLocal(None, PROGRESS);
    if (isOffer) this.#asked = wanted;
  }

  #setLocal(state: number, reason: CallReason): void {
    if (state === this.#local) return;
    this.#local = state;
    this.#service.emit('LocalSendingStateChanged', state, reasonToWire(reason, this.#actor(reason)));
  }

  #setRemote(state: number, reason: CallReason): void {
    if (state === this.#remote) return;
    this.#remote = state;
    this.#service.emit(
      'RemoteMembersChanged',
      new Map([[this.#member, state]]),
      this.#call.connection.contacts.identifiers([this.#member]),
      [],
      reasonToWire(reason, this.#actor(reason)),
    );
  }

  #actor(reason: CallReason): number {
    return reason === PROGRESS ? this.#member : this.#call.connection.selfHandle;
  }
}
