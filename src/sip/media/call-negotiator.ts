import type { AnswerOptions, Call, OfferOptions } from '../../cm/index.js';
import { log, messageOf } from '../../util/log.js';
import type { Negotiator } from '../session/negotiator.js';
import type { MediaLines, RemoteOffer } from './media-lines.js';

/** What one far end has said to our INVITE so far. */
interface ForkState {
  readonly lines: MediaLines;
  /** Its last answer that could be read. */
  answer?: string;
  /** It has made an offer of its own since. */
  updated?: boolean;
  /** Why its last answer could not be read. */
  fault?: unknown;
}

/** A response may repeat an answer that an UPDATE has replaced (RFC 6337 section 3.1.1). */
function isNews(sdp: string, { lines, answer, updated }: ForkState): boolean {
  return sdp !== answer && !(updated && lines.isOvertaken(sdp));
}

/** Joins a session's SDP to a call of the core. */
export class CallNegotiator implements Negotiator {
  readonly #call: Call;
  readonly #forks = new Map<string, ForkState>();
  #lines: MediaLines;
  /** The INVITE's offer, which had to be read before there could be a call. */
  #first?: RemoteOffer;
  #established = false;

  constructor(call: Call, lines: MediaLines, first?: RemoteOffer) {
    this.#call = call;
    this.#lines = lines;
    this.#first = first;
  }

  async offer(options?: OfferOptions): Promise<string> {
    const offer = await this.#call.negotiation.offer(options);
    return this.#lines.writeOffer(offer, options?.everything);
  }

  async answer(sdp: string, options: AnswerOptions = {}): Promise<string> {
    const fork = options.fork === undefined ? undefined : this.#forkOf(options.fork);
    const lines = fork?.lines ?? this.#lines;
    const offer = this.#first ?? lines.readOffer(sdp, fork && this.#call.contents);
    this.#first = undefined;
    const { description } = offer;
    const answer = description.length > 0 ? await this.#call.negotiation.answer(description, options) : [];
    if (fork) Object.assign(fork, { updated: true, answer: fork.answer ?? sdp });
    else this.#established = true;
    return lines.writeAnswer(offer, answer);
  }

  takeEarlyAnswer(sdp: string, name: string): void {
    const fork = this.#forkOf(name);
    const passOver = (error: unknown): void =>
      log.sip.debug(`an early answer is of no use: ${messageOf(error)}`);
    try {
      if (!isNews(sdp, fork)) return;
      const answer = fork.lines.readAnswer(sdp);
      fork.answer = sdp;
      this.#call.negotiation.acceptAnswer(answer, { fork: name }).catch(passOver);
    } catch (error) {
      fork.fault = error;
      passOver(error);
    }
  }

  takeAnswer(sdp: string | undefined, name = ''): void {
    const { negotiation } = this.#call;
    const fork = this.#forkOf(name);
    this.#forks.clear();
    const hasNews = sdp !== undefined && isNews(sdp, fork);
    if (!hasNews && fork.answer === undefined) {
      // Some far ends send no answer when nothing has changed.
      if (this.#established && !fork.fault) return negotiation.withdrawOffer({ refused: false });
      throw fork.fault ?? new Error('the far end sent no SDP answer');
    }
    const taken = hasNews ? negotiation.acceptAnswer(fork.lines.readAnswer(sdp)) : negotiation.keepFork(name);
    taken.catch((error: unknown) => this.#call.fail(error));
    this.#lines = fork.lines;
    this.#established = true;
  }

  dropFork(name: string): void {
    if (this.#forks.delete(name)) this.#call.negotiation.dropFork(name);
  }

  withdrawOffer(refused: boolean): void {
    this.#call.negotiation.withdrawOffer({ refused });
  }

  #forkOf(name: string): ForkState {
    const fork = this.#forks.get(name) ?? { lines: this.#lines.fork() };
    this.#forks.set(name, fork);
    return fork;
  }
}
