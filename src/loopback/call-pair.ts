import type { Call, CallDescription, CallHooks, CallReason, Calls } from '../cm/index.js';

/** Joins a call to the one that it makes on another account, in place of a network. */
export class CallPair {
  readonly #caller: Call;
  readonly #findCallee: () => Calls | undefined;
  #callee: Call | undefined;
  /** One exchange of offer and answer at a time, so that two offers never cross. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(caller: Call, findCallee: () => Calls | undefined) {
    this.#caller = caller;
    this.#findCallee = findCallee;
  }

  get callerHooks(): CallHooks {
    return { ...this.#hooks(this.#caller, () => this.#callee), accept: () => this.#invite() };
  }

  async #invite(): Promise<void> {
    const caller = this.#caller;
    const offer = await caller.offer();
    const calls = this.#findCallee();
    if (!calls) return caller.end({ reason: 'InvalidContact', message: `${caller.peer} is not connected` });
    const transport = offer.some(({ credentials }) => credentials) ? 'ice' : 'raw';
    const incoming = { from: caller.channel.connection.selfId, contents: offer, transport } as const;
    this.#callee = calls.receive(incoming, (callee) => this.#calleeHooks(callee, offer));
    if (!this.#callee) return caller.end({ reason: 'Busy', message: 'the limit of calls has been reached' });
    if (caller.held) this.#callee.setMember(incoming.from, { held: true });
  }

  #calleeHooks(callee: Call, offer: CallDescription): CallHooks {
    const caller = this.#caller;
    const answer = callee.answer(offer);
    answer.catch((error: unknown) => callee.fail(error));
    return {
      ...this.#hooks(callee, () => caller),
      ringing: () => caller.remoteRinging(),
      accept: () =>
        this.#inTurn(async () => {
          const taken = caller.acceptAnswer(await answer);
          caller.remoteAccepted();
          await taken;
        }),
    };
  }

  #hooks(near: Call, far: () => Call | undefined): Omit<CallHooks, 'accept'> {
    const { selfId } = near.channel.connection;
    return {
      hangup: (reason: CallReason) => far()?.end(reason),
      hold: (held) => far()?.setMember(selfId, { held }),
      renegotiate: () =>
        this.#inTurn(async () => {
          const offer = await near.offer();
          const answer = await far()
            ?.answer(offer)
            .catch(() => near.negotiation.withdrawOffer());
          if (answer) await near.acceptAnswer(answer);
        }),
    };
  }

  #inTurn(exchange: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(exchange);
    this.#turn = done.catch(() => undefined);
    return done;
  }
}
