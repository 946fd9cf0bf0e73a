import { errorName, type Call, type CallDescription, type CallReason } from '../../cm/index.js';
import type { Negotiator } from '../session/negotiator.js';
import type { MediaLines, RemoteOffer } from './media-lines.js';

const REFUSED: CallReason = {
  reason: 'MediaError',
  error: errorName('Media.UnsupportedType'),
  message: 'the far end refused the change',
};

/** Joins a session's SDP to a call of the core. */
export class CallNegotiator implements Negotiator {
  readonly #call: Call;
  readonly #lines: MediaLines;
  /** The INVITE's offer, which had to be read before there could be a call. */
  #first?: RemoteOffer;
  #offered: CallDescription = [];
  /** The far end's next offer may come while its last answer is still with the handler. */
  #answerTaken?: Promise<void>;
  #held = false;

  constructor(call: Call, lines: MediaLines, first?: RemoteOffer) {
    this.#call = call;
    this.#lines = lines;
    this.#first = first;
  }

  async offer(): Promise<string> {
    this.#offered = await this.#call.offer();
    return this.#lines.writeOffer(this.#offered);
  }

  takeAnswer(sdp: string): void {
    const answer = this.#lines.readAnswer(sdp);
    // A PBX often ends a hold with an INVITE that has no SDP, so the news comes in an answer.
    if (!isHold(answer)) this.#setHeld(false);
    this.#answerTaken = this.#call.acceptAnswer(answer).catch((error: unknown) => this.#call.fail(error));
  }

  async answer(sdp: string): Promise<string> {
    if (this.#answerTaken) await this.#answerTaken;
    const offer = this.#first ?? this.#lines.readOffer(sdp);
    const wasHeld = this.#held;
    this.#first = undefined;
    this.#setHeld(isHold(offer.description));
    try {
      return this.#lines.writeAnswer(offer, await this.#call.answer(offer.description));
    } catch (error) {
      this.#setHeld(wasHeld);
      this.#dropNew(offer.description);
      throw error;
    }
  }

  withdrawOffer(): void {
    this.#dropNew(this.#offered);
  }

  /** Removes the streams that a refused offer would have added. */
  #dropNew(offer: CallDescription): void {
    for (const stream of this.#call.streams)
      if (!stream.negotiated && offer.some(({ name }) => name === stream.content.name))
        stream.remove(REFUSED);
  }

  #setHeld(held: boolean): void {
    if (held === this.#held) return;
    this.#held = held;
    this.#call.setMember(this.#call.peer, { held });
  }
}

/** SIP has no word for hold: the far end just stops receiving on every stream (RFC 3264 section 8.4). */
function isHold(description: CallDescription): boolean {
  return description.every(({ direction }) => direction === 'sendonly' || direction === 'inactive');
}
