import type { Service } from '../../bus/index.js';
import { LocalHoldState, LocalHoldStateReason, tp } from '../../spec/index.js';
import type { Channel } from '../channel.js';

const { Unheld, Held, PendingHold, PendingUnhold } = LocalHoldState;

/** Channel.Interface.Hold. A change is pending until every flow has followed it. */
export class Hold {
  readonly #service: Service<typeof tp.Hold>;
  #state: number = Unheld;
  #reason: number = LocalHoldStateReason.None;
  #held = false;

  constructor(channel: Channel, requested: (hold: boolean) => void) {
    this.#service = channel.addInterface(tp.Hold, {
      methods: { GetHoldState: () => [this.#state, this.#reason], RequestHold: (hold) => requested(hold) },
    });
  }

  /** Whether the flows are to be stopped. */
  get wanted(): boolean {
    return this.#state === PendingHold || this.#state === Held;
  }

  /** The last state that was not pending, which is what the far end is told. */
  get held(): boolean {
    return this.#held;
  }

  request(hold: boolean): void {
    if (hold !== this.wanted) this.#set(hold ? PendingHold : PendingUnhold, LocalHoldStateReason.Requested);
  }

  /** A flow could not start. Returns whether that undid an attempt to come off hold. */
  revert(): boolean {
    if (this.#state !== PendingUnhold) return false;
    this.#set(PendingHold, LocalHoldStateReason.ResourceNotAvailable);
    return true;
  }

  /** The far end will not come off hold. Returns whether that undid what the user wants. */
  restore(): boolean {
    if (this.#state !== Unheld) return false;
    this.#held = true;
    this.#set(PendingHold, LocalHoldStateReason.ResourceNotAvailable);
    return true;
  }

  /** No flow is pending any more. Returns whether `held` changed. */
  settle(): boolean {
    if (this.#state === Held || this.#state === Unheld) return false;
    const before = this.#held;
    this.#held = this.wanted;
    this.#set(this.#held ? Held : Unheld, this.#reason);
    return this.#held !== before;
  }

  #set(state: number, reason: number): void {
    this.#state = state;
    this.#reason = reason;
    this.#service.emit('HoldStateChanged', state, reason);
  }
}
