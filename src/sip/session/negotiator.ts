import { bodyOfType } from '../message/body.js';
import type { Body, Message } from '../message/message.js';

const SDP = 'application/sdp';

/** The media side of a session, in offers and answers (RFC 3264). Each method throws if media cannot go on. */
export interface Negotiator {
  offer(): Promise<string>;
  /** One offer may get several answers, from early media and from forks. The last one holds. */
  takeAnswer(sdp: string): void;
  answer(offer: string): Promise<string>;
  /** Our offer was refused for good: what was agreed before it still holds. */
  withdrawOffer(): void;
}

export function sdpOf(message: Message): string | undefined {
  return bodyOfType(message, SDP)?.toString();
}

export function sdpBody(text: string | undefined): Body | undefined {
  return text === undefined ? undefined : { type: SDP, text };
}
