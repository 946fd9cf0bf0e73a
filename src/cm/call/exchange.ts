import { BusError, errorName } from '../../spec/index.js';
import type { CallReason } from '../../spec/reasons.js';
import type { Stream } from './stream.js';
import type { CallDescription, NewContent, StreamDescription } from './types.js';

const DECLINED: CallReason = {
  reason: 'MediaError',
  error: errorName('Media.UnsupportedType'),
  message: 'the far end declined the stream',
};

function entryFor({ content }: Stream, description: CallDescription): StreamDescription | undefined {
  return description.find(({ name, type }) => name === content.name && type === content.type);
}

/** What an exchange needs of its call. */
interface Negotiable {
  streams(): Stream[];
  ended(): boolean;
  /** Adds a content that the far end offers, unless the call cannot carry it or has had it before. */
  addOffered(content: Required<NewContent>): void;
}

/** Offer and answer for a whole one-to-one call, built on those of its streams. */
export class Exchange {
  readonly #call: Negotiable;
  #offered: readonly Stream[] = [];

  constructor(call: Negotiable) {
    this.#call = call;
  }

  offer(): Promise<CallDescription> {
    this.#offered = this.#call.streams();
    return this.#forEachStream((stream) => stream.offer());
  }

  async answer(offer: CallDescription): Promise<CallDescription> {
    for (const entry of offer) this.#call.addOffered(entry);
    return this.#forEachStream(async (stream) => {
      const entry = entryFor(stream, offer);
      // A stream that the user has only just added is unknown to the far end, not removed by it.
      if (!entry && stream.negotiated) stream.remove();
      return entry && stream.answer(entry);
    });
  }

  async acceptAnswer(answer: CallDescription): Promise<void> {
    await this.#forEachStream(async (stream) => {
      const entry = entryFor(stream, answer);
      if (entry) await stream.acceptAnswer(entry);
      else if (this.#offered.includes(stream)) stream.remove(DECLINED);
      return undefined;
    });
  }

  /** Gathers what each stream says. One that closes meanwhile is left out, and fails nothing but itself. */
  async #forEachStream(
    step: (stream: Stream) => Promise<StreamDescription | undefined>,
  ): Promise<CallDescription> {
    const results = await Promise.all(
      this.#call.streams().map(async (stream) => {
        const described = await step(stream).catch((error: unknown) => {
          if (!stream.closed || this.#call.ended()) throw error;
        });
        return { stream, described };
      }),
    );
    if (this.#call.ended()) throw BusError.telepathy('Cancelled', 'the call has ended');
    return results.flatMap(({ stream: { closed, content, media }, described }) => {
      if (!described || closed) return [];
      // A stream may have found more candidates while the others were getting ready.
      const { candidates } =
        described.credentials === media.gathering.credentials ? media.gathering : described;
      return { ...described, candidates, name: content.name, type: content.type };
    });
  }
}
