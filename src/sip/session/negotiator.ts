import { bodyOfType } from '../message/body.js';
import type { Body, Message } from '../message/message.js';

const SDP = 'application/sdp';

/**
 * The media side of a session, in offers and answers (RFC 3264). A fork is one far end's reply to one INVITE of
 * ours, until its final response.
 */
export interface Negotiator {
  /** `everything` is for an INVITE with no SDP. Rejects if media cannot go on. */
  offer(options?: { readonly everything?: boolean }): Promise<string>;
  /** Rejects, with nothing changed, if the offer cannot be used or is cancelled. */
  answer(offer: string, options?: { readonly fork?: string; readonly signal?: AbortSignal }): Promise<string>;
  /** The answer in a provisional response. Whatever it says, the call goes on. */
  takeEarlyAnswer(sdp: string, fork: string): void;
  /** The last word on our offer, which may leave out what its fork has said. Throws if media cannot go on. */
  takeAnswer(sdp: string | undefined, fork?: string): void;
  /** A fork has ended without a 2xx. */
  dropFork(fork: string): void;
  /** Our offer was refused for good, or never left: what was agreed before it still holds. */
  withdrawOffer(refused: boolean): void;
}

/** Some far ends count a line break, or the NUL that ends a C string, as the body of a message that has none. */
export function isBlank(body: Buffer): boolean {
  return body.every((byte) => byte <= 0x20);
}

export function sdpOf(message: Message): string | undefined {
  const body = bodyOfType(message, SDP);
  return body && !isBlank(body) ? body.toString() : undefined;
}

export function sdpBody(text: string | undefined): Body | undefined {
  return text === undefined ? undefined : { type: SDP, text };
}
