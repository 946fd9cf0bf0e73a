import type { Implementation, Service } from '../../bus/index.js';
import { LocalMuteState, type tp } from '../../spec/index.js';

/** Call1.Interface.Mute, on a call or on a content. */
export class Mute {
  readonly #service: Service<typeof tp.Mute>;
  #state: number = LocalMuteState.Unmuted;

  constructor(
    implement: (implementation: Implementation<typeof tp.Mute>) => Service<typeof tp.Mute>,
    requested: (muted: boolean) => void,
  ) {
    this.#service = implement({
      methods: { RequestMuted: (muted) => requested(muted) },
      properties: { LocalMuteState: () => this.#state },
    });
  }

  get muted(): boolean {
    return this.#state === LocalMuteState.Muted;
  }

  /** Sets the state from whether each part is muted. Returns whether `muted` changed. */
  set(parts: readonly boolean[]): boolean {
    const before = this.muted;
    let state: number = LocalMuteState.Unmuted;
    if (parts.includes(true))
      state = parts.includes(false) ? LocalMuteState.PartiallyMuted : LocalMuteState.Muted;
    if (state !== this.#state) this.#service.emit('MuteStateChanged', state);
    this.#state = state;
    return this.muted !== before;
  }
}
