import type { CallReason } from '../../spec/reasons.js';
import { log, messageOf } from '../../util/log.js';
import type { CallHooks } from './types.js';

/** Runs a call's hooks: in the order that CallHooks promises, and so that a failing one harms only its call. */
export class Signalling {
  readonly #hooks: CallHooks;
  readonly #failed: (error: unknown) => void;
  #phase: 'waiting' | 'busy' | 'idle' | 'over' = 'waiting';
  #established = false;
  #stale = false;

  constructor(hooks: CallHooks, failed: (error: unknown) => void) {
    this.#hooks = hooks;
    this.#failed = failed;
  }

  get canRenegotiate(): boolean {
    return this.#hooks.renegotiate !== undefined;
  }

  /** Runs the `accept` hook, once. The first offer of an outgoing call covers every change before it. */
  accept(outgoing: boolean): void {
    if (this.#phase !== 'waiting') return;
    if (outgoing) this.#stale = false;
    this.#phase = 'busy';
    void this.#exchange((hooks) => hooks.accept());
  }

  /** Both ends have accepted. */
  establish(): void {
    this.#established = true;
    this.#next();
  }

  renegotiate(): void {
    this.#stale = true;
    this.#next();
  }

  /** Runs one of the hooks that only pass something on. */
  tell(run: (hooks: CallHooks) => void | Promise<void>): void {
    void this.#guard(run);
  }

  /** With a reason, the far end has yet to be told. */
  end(reason?: CallReason): void {
    this.#phase = 'over';
    if (reason)
      void this.#guard(
        (hooks) => hooks.hangup(reason),
        (error) => log.cm.warn(`could not hang up: ${messageOf(error)}`),
      );
  }

  #next(): void {
    if (this.#phase !== 'idle' || !this.#established || !this.#stale) return;
    this.#phase = 'busy';
    // Changes that come together share one offer.
    setImmediate(() => {
      this.#stale = false;
      if (this.#phase === 'busy') void this.#exchange((hooks) => hooks.renegotiate?.());
    });
  }

  async #exchange(run: (hooks: CallHooks) => void | Promise<void>): Promise<void> {
    await this.#guard(run);
    if (this.#phase === 'busy') this.#phase = 'idle';
    this.#next();
  }

  async #guard(run: (hooks: CallHooks) => void | Promise<void>, failed = this.#failed): Promise<void> {
    try {
      await run(this.#hooks);
    } catch (error) {
      failed(error);
    }
  }
}
