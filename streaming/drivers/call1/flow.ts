import { StreamFlowState } from '../../../src/spec/index.js';
import { MediaFailure } from './failure.js';

// Spec 0.24 had two more states, for a muted stream: no media, but RTCP goes on.
const PENDING_PAUSE = 4;
const PAUSED = 5;

export interface FlowActions {
  /** Whether media could flow this way now. */
  ready(): boolean;
  set(on: boolean): void;
  complete(state: number): void;
  reportFailure(failure: MediaFailure): void;
}

/** One direction of a stream: does what its Stream_Flow_State asks, and completes a change only once it is true. */
export class FlowFollower {
  readonly #actions: FlowActions;
  #state: number = StreamFlowState.Stopped;

  constructor(actions: FlowActions) {
    this.#actions = actions;
  }

  /** It has been asked to start, and has not been able to yet. */
  get starting(): boolean {
    return this.#state === StreamFlowState.PendingStart;
  }

  /** Takes the connection manager's state. */
  follow(state: number): void {
    this.#state = state;
    this.refresh();
  }

  /** To be called when `ready` may have changed. */
  refresh(): void {
    const on = (this.starting || this.#state === StreamFlowState.Started) && this.#actions.ready();
    try {
      this.#actions.set(on);
    } catch (error) {
      return this.#report(MediaFailure.from(error));
    }
    if (this.starting && on) this.#complete(StreamFlowState.Started);
    else if (this.#state === StreamFlowState.PendingStop) this.#complete(StreamFlowState.Stopped);
    else if (this.#state === PENDING_PAUSE) this.#complete(PAUSED);
  }

  /** The stream has failed: a start that is still awaited will not come. */
  abandon(failure: MediaFailure): void {
    if (this.starting) this.#report(failure);
  }

  #complete(state: number): void {
    this.#state = state;
    this.#actions.complete(state);
  }

  #report(failure: MediaFailure): void {
    this.#state = StreamFlowState.Stopped;
    this.#actions.reportFailure(failure);
  }
}
