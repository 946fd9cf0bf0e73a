import type { Terms } from '../../model/media.js';
import { BusError, errorName } from '../../spec/index.js';
import type { CallReason } from '../../spec/reasons.js';
import { log, messageOf } from '../../util/log.js';
import { BY_USER, errorFor } from './context.js';
import { receives, sends } from './directions.js';
import { MAX_FORKS } from './endpoints.js';
import type { Half } from './exchange-steps.js';
import { Queue } from './queue.js';
import type { Stream } from './stream.js';
import type { AnswerOptions, CallDescription, NewContent, OfferOptions } from './types.js';

const unsupported = (message: string): CallReason => ({
  reason: 'MediaError',
  error: errorName('Media.UnsupportedType'),
  message,
});
const DECLINED = unsupported('the far end declined the stream');
const REFUSED = unsupported('the far end refused the change');
const UNUSABLE = unsupported('the offer has no stream that this call can carry');
const CLEAR: CallReason = {
  reason: 'MediaError',
  error: errorName('EncryptionNotAvailable'),
  message: 'the call is encrypted, and this stream would not be',
};

type Entry = CallDescription[number];

/** What has been agreed in one dialog. An exchange replaces it whole, or leaves it as it was. */
interface Agreed {
  /** The far end's half for each stream. Ours follows from it. */
  readonly halves: ReadonlyMap<Stream, Half>;
  /** Its sound has keys, so from now on every stream needs them. */
  readonly encrypted: boolean;
  /** By its directions, the far end has put us on hold. */
  readonly held: boolean;
}

const NOTHING: Agreed = { halves: new Map(), encrypted: false, held: false };

/** What the handler makes of a whole description. */
interface Verdict {
  readonly taken: ReadonlyMap<Stream, Half>;
  readonly refused: ReadonlyMap<Stream, CallReason>;
  readonly encrypted: boolean;
}

/** What a negotiation needs of its call. */
interface Negotiable {
  streams(): Stream[];
  ended(): boolean;
  /** Adds a content that the far end offers, unless the call cannot carry it or has had it before. */
  addOffered(content: Required<NewContent>): void;
  setHeld(held: boolean): void;
  /** Whether our user has the call on hold. */
  holding(): boolean;
  /** Puts our user's hold back, since the far end will not end it. */
  restoreHold(): void;
  renegotiate(): void;
}

function entriesFor({ content }: Stream, description: CallDescription): Entry[] {
  return description.filter(({ name, type }) => name === content.name && type === content.type);
}

function named({ content: { name, type } }: Stream): Pick<Entry, 'name' | 'type'> {
  return { name, type };
}

/** Whether these streams make an encrypted call: their sound has keys, or without sound their video has. */
function isEncrypted(taken: ReadonlyMap<Stream, Half>): boolean {
  const audio = [...taken].filter(([{ content }]) => content.type === 'audio');
  return (audio.length > 0 ? audio : [...taken]).some(([{ steps }, half]) => steps.isKeyed(half));
}

/**
 * Offer and answer for a whole one-to-one call (RFC 3264). The handler judges each line first, and only then
 * do addresses, directions and hold change. Its methods take effect in the order in which they are called.
 */
export class Negotiation {
  readonly #call: Negotiable;
  #agreed = NOTHING;
  /** By fork, the one that last spoke last. */
  readonly #early = new Map<string, Agreed>();
  /** The fork that the media follows, if it is not what was agreed for good. */
  #followed: string | undefined;
  /** Our last offer. */
  #offered: ReadonlyMap<Stream, Entry> = new Map();
  /** Whether our user's hold is in our last offer, and in the last exchange that took effect. */
  readonly #ownHold = { offered: false, agreed: false };

  /** @internal */
  constructor(call: Negotiable) {
    this.#call = call;
  }

  /** Our offer for every stream. */
  offer({ everything }: OfferOptions = {}): Promise<CallDescription> {
    for (const stream of this.#call.streams()) stream.prepare();
    return this.#inTurn(async (streams) => {
      if (everything) await Promise.all(streams.map((stream) => stream.steps.reopen()));
      const ready = await this.#gathered(streams);
      this.#ownHold.offered = this.#call.holding();
      this.#offered = new Map(
        ready.map((stream) => [stream, { ...stream.steps.describe(), ...named(stream) }]),
      );
      return [...this.#offered.values()];
    });
  }

  /**
   * Takes an offer, which may add and remove contents. The answer leaves out the streams that cannot be used.
   * If none can, or the offer is cancelled, this rejects and the call goes on as it was.
   */
  async answer(offer: CallDescription, { fork, signal }: AnswerOptions = {}): Promise<CallDescription> {
    for (const entry of offer) this.#call.addOffered(entry);
    for (const stream of this.#call.streams())
      if (entriesFor(stream, offer).length > 0) stream.steps.begun = true;
    return this.#inTurn(async (streams) => {
      const before = this.#valueOf(fork);
      const fresh = streams.filter(
        (stream) => entriesFor(stream, offer).length > 0 && !stream.negotiated && !this.#offered.has(stream),
      );
      const halvesFor = (stream: Stream): Half[] =>
        entriesFor(stream, offer).map((remote) => ({ kind: 'offer', remote }));
      const verdict = await this.#judge(streams, halvesFor, before, fork);
      const { taken, refused, encrypted } = verdict;
      const held = [...taken.values()].every(({ remote }) => !receives(remote.direction));
      const after = { halves: taken, encrypted, held };
      if (taken.size > 0 && !signal?.aborted) {
        await this.#joinRestarts(taken, before, fork);
        this.#follow(streams, after, fork);
        await this.#gathered([...taken.keys()]);
      }

      const answered = [...taken].filter(([stream]) => !stream.closed);
      if (answered.length === 0 || signal?.aborted) {
        const [reason = UNUSABLE] = refused.values();
        for (const stream of fresh) stream.decline(refused.get(stream) ?? REFUSED);
        if (streams.some(({ steps }) => steps.strayed) || taken.size > 0) await this.#restore(streams, taken);
        throw signal?.aborted ? BusError.telepathy('Cancelled', 'the offer was withdrawn') : errorFor(reason);
      }

      this.#record(after, fork);
      // An answer cannot end our hold unless the offer lets the far end send.
      if (this.#call.holding()) this.#ownHold.agreed = true;
      else if (answered.some(([, { remote }]) => sends(remote.direction))) this.#ownHold.agreed = false;
      for (const [stream, reason] of refused)
        if (fork === undefined || fresh.includes(stream)) stream.decline(reason);
      // A stream that the user has only just added is unknown to the far end, not removed by it.
      if (fork === undefined)
        for (const stream of streams) if (stream.negotiated && !taken.has(stream)) stream.remove(BY_USER);
      return answered.map(([stream, { remote }]) => ({
        ...stream.steps.describe(remote),
        ...named(stream),
        ...(remote.alternative !== undefined && { alternative: remote.alternative }),
      }));
    });
  }

  /**
   * Takes an answer to our offer, and removes the streams that it leaves out or that cannot be used.
   * One that names a fork is provisional: the media follows it, but it removes nothing and binds no other.
   */
  acceptAnswer(answer: CallDescription, { fork }: Pick<AnswerOptions, 'fork'> = {}): Promise<void> {
    return this.#inTurn((streams) => {
      if (fork === undefined) this.#ownHold.agreed = this.#ownHold.offered;
      const halves = new Map(
        streams.flatMap((stream): [Stream, Half][] => {
          const [remote] = entriesFor(stream, answer);
          return remote ? [[stream, { kind: 'answer', remote }]] : [];
        }),
      );
      return this.#settle(streams, { ...this.#agreed, halves, held: this.#holds(halves) }, fork);
    });
  }

  /**
   * Our offer has come to nothing: what it would have added goes, and the next offer has the agreed codecs again.
   * If it was refused and would have ended our hold, the call is on hold again. A refused hold stays, since undoing
   * that would open the microphone.
   */
  withdrawOffer({ refused = true }: { readonly refused?: boolean } = {}): void {
    this.#later(async () => {
      for (const stream of this.#offered.keys())
        if (stream.negotiated) stream.steps.revertCodecs();
        else stream.remove(REFUSED);
      const hold = this.#ownHold;
      if (!refused) hold.agreed = hold.offered;
      else if (hold.agreed && !hold.offered) this.#call.restoreHold();
    });
  }

  /** This fork has won: what was agreed with it now holds, and the others are forgotten. */
  keepFork(fork: string): Promise<void> {
    return this.#inTurn(async (streams) => {
      const value = this.#early.get(fork);
      if (!value) throw BusError.telepathy('InvalidArgument', 'the far end has given no answer');
      this.#ownHold.agreed = this.#ownHold.offered;
      await this.#settle(streams, value, undefined);
    });
  }

  /** This fork has ended. If the media followed it, it returns to the one before, or to what was agreed. */
  dropFork(fork: string): void {
    this.#later(async (streams) => {
      if (!this.#early.delete(fork) || fork !== this.#followed) return;
      this.#followed = [...this.#early.keys()].at(-1);
      for (const stream of streams) if (!this.#agreed.halves.has(stream)) stream.steps.suspend();
      if (this.#followed !== undefined || this.#agreed !== NOTHING)
        await this.#settle(streams, this.#valueOf(this.#followed), this.#followed);
    });
  }

  #inTurn<T>(task: (streams: readonly Stream[]) => Promise<T>): Promise<T> {
    const streams = this.#call.streams();
    return Queue.run(
      streams.map(({ queue }) => queue),
      async () => {
        this.#requireCall();
        return task(streams.filter(({ closed }) => !closed));
      },
    );
  }

  #later(task: (streams: readonly Stream[]) => Promise<void>): void {
    this.#inTurn(task).catch((error: unknown) => log.cm.debug(messageOf(error)));
  }

  #requireCall(reason?: CallReason): void {
    if (this.#call.ended())
      throw reason ? errorFor(reason) : BusError.telepathy('Cancelled', 'the call has ended');
  }

  /** Those that are still there once they have their candidates. */
  async #gathered(streams: readonly Stream[]): Promise<Stream[]> {
    await Promise.all(streams.map((stream) => stream.steps.gathered()));
    this.#requireCall();
    return streams.filter(({ closed }) => !closed);
  }

  #valueOf(fork: string | undefined): Agreed {
    return (fork === undefined ? undefined : this.#early.get(fork)) ?? this.#agreed;
  }

  #record(value: Agreed, fork: string | undefined): void {
    if (fork === undefined) {
      this.#agreed = value;
      return this.#early.clear();
    }
    this.#early.delete(fork);
    if (this.#early.size >= MAX_FORKS)
      throw BusError.telepathy('NotAvailable', `a call has at most ${MAX_FORKS} forks`);
    this.#early.set(fork, value);
  }

  /** Asks the handler about each stream, and about its alternatives in turn. Nothing else changes. */
  async #judge(
    streams: readonly Stream[],
    halvesFor: (stream: Stream) => readonly Half[],
    before: Agreed,
    fork: string | undefined,
  ): Promise<Verdict> {
    const terms: Terms = { keysRequired: before.encrypted, provisional: fork !== undefined };
    const rulings = await Promise.all(
      streams.map(async (stream) => [stream, await stream.steps.choose(halvesFor(stream), terms)] as const),
    );
    const taken = new Map<Stream, Half>();
    const refused = new Map<Stream, CallReason>();
    for (const [stream, ruling] of rulings)
      if (ruling?.accepted) taken.set(stream, ruling.half);
      else if (ruling) refused.set(stream, ruling.reason);
    this.#requireCall([...refused.values()][0]);

    const encrypted = before.encrypted || isEncrypted(taken);
    for (const [stream, half] of taken)
      if (encrypted && !stream.steps.isKeyed(half) && taken.delete(stream)) refused.set(stream, CLEAR);
    return { taken, refused, encrypted };
  }

  /** New ICE credentials are a restart only if this far end has had others, so the media turns to it first. */
  async #joinRestarts(taken: Verdict['taken'], before: Agreed, fork: string | undefined): Promise<void> {
    const joins = [...taken].map(([stream, { remote }]) => {
      const known = before.halves.get(stream);
      if (fork !== this.#followed && known) stream.steps.apply({ ...known, kind: 'answer' }, true);
      return known || fork === undefined ? stream.steps.joinRestart(remote) : Promise.resolve();
    });
    await Promise.all(joins);
  }

  /** Points the media at a value that the handler has taken. A stream that it lacks waits, and goes nowhere. */
  #follow(streams: readonly Stream[], { halves, held }: Agreed, fork: string | undefined): void {
    this.#followed = fork;
    if (fork === undefined) this.#call.setHeld(held);
    for (const stream of streams) if (!halves.has(stream)) stream.steps.suspend();
    for (const [stream, half] of halves) stream.steps.apply(half, fork !== undefined);
  }

  /** Puts a value into effect when there is no refusing it: an answer, or what was agreed before. */
  async #settle(streams: readonly Stream[], value: Agreed, fork: string | undefined): Promise<void> {
    // A fork's halves are kept even if they are refused now, so that the reason is there should it win.
    if (fork !== undefined) this.#record(value, fork);
    const halvesFor = (stream: Stream): Half[] => [value.halves.get(stream) ?? []].flat();
    const { taken, refused, encrypted } = await this.#judge(streams, halvesFor, value, fork);
    const after = { ...value, halves: taken, encrypted };
    if (taken.size > 0) this.#follow(streams, after, fork);
    if (fork !== undefined) return this.#record({ ...value, encrypted }, fork);

    this.#record(after, fork);
    for (const [stream, reason] of refused) stream.fail(reason);
    for (const stream of streams)
      if (!taken.has(stream) && (stream.negotiated || this.#offered.has(stream))) stream.remove(DECLINED);
    this.#requireCall([...refused.values()][0]);
  }

  /** Undoes an offer that the handler has taken and that is not answered after all. */
  async #restore(streams: readonly Stream[], taken: Verdict['taken']): Promise<void> {
    if (this.#call.ended()) return;
    const fork = this.#followed;
    const value = this.#valueOf(fork);
    const halvesFor = (stream: Stream): Half[] => [value.halves.get(stream) ?? []].flat();
    const verdict = await this.#judge(streams, halvesFor, value, fork);
    this.#follow(streams, { ...value, halves: verdict.taken }, fork);
    // Keys and ICE credentials cannot be taken back, so then the far end is told where we stand.
    if (verdict.refused.size > 0 || [...taken.values()].some(({ remote }) => remote.credentials))
      this.#call.renegotiate();
  }

  /** An answer tells of hold only where we offered to send, and `inactive` is also how some answer our own hold. */
  #holds(halves: Agreed['halves']): boolean {
    const asked = [...halves].flatMap(([stream, { remote }]) => {
      const ours = this.#offered.get(stream)?.direction;
      return ours && sends(ours) ? { ours, theirs: remote.direction } : [];
    });
    if (asked.some(({ theirs }) => receives(theirs))) return false;
    return asked.some(({ ours }) => receives(ours)) || this.#agreed.held;
  }
}
