import { BusError, StreamFlowState } from '../spec/index.js';

const { Stopped, PendingStart, PendingStop, Started } = StreamFlowState;

/** One direction of a stream: we ask for a change, and the handler completes it. */
export class Flow {
  readonly #changed: (state: number) => void;
  #state: number = Stopped;
  #wanted = false;

  constructor(changed: (state: number) => void) {
    this.#changed = changed;
  }

  get state(): number {
    return this.#state;
  }

  get pending(): boolean {
    return this.#state === PendingStart || this.#state === PendingStop;
  }

  /** Only a change of wish counts, so a flow that has failed is not asked again at once. */
  want(wanted: boolean): void {
    if (wanted === this.#wanted) return;
    this.#wanted = wanted;
    if (wanted) this.#set(PendingStart);
    else if (this.#state !== Stopped) this.#set(PendingStop);
  }

  complete(state: number): void {
    if (!this.pending || state !== (this.#wanted ? Started : Stopped))
      throw BusError.telepathy(
        'InvalidArgument',
        `flow state ${this.#state} cannot be completed as ${state}`,
      );
    this.#set(state);
  }

  /** Returns whether the flow was meant to run. */
  fail(): boolean {
    if (this.#state === Stopped) return false;
    this.#set(Stopped);
    return this.#wanted;
  }

  #set(state: number): void {
    this.#state = state;
    this.#changed(state);
  }
}
