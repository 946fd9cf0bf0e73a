// The SIP of each call as it was on the wire. A result is made from this, and not from what we meant to send.
import type { Message, Request, Response } from '../src/sip/message/message.js';
import { tagOf } from '../src/sip/message/name-address.js';
import { parseMessage } from '../src/sip/message/parse.js';
import type { WireMessage } from '../src/sip/network/tap.js';
import type { DialogId } from '../src/sip/stack/dialog.js';
import { ChurnMap } from '../src/util/churn.js';
import { Emitter } from '../src/util/emitter.js';
import { messageOf } from '../src/util/log.js';

/** Of a longer exchange, the first and the last half of this many are kept. */
const MAX_MESSAGES = 200;
const MAX_UNCLAIMED = 256;
const MAX_PAST_INVITES = 10_000;

/** A message, and when it passed. */
export type Timed<Read extends Message> = Read & { readonly timeMs: number };

interface ExchangeEvents {
  /** After it has been taken into account. */
  message: [];
  /** The first 180. */
  ringing: [];
  /** The final response to a re-INVITE or UPDATE of ours with an offer. */
  reply: [request: Request, response: Response];
}

/** One call's messages, and what they show. */
export class Exchange extends Emitter<ExchangeEvents> {
  readonly outgoing: boolean;
  readonly messages: WireMessage[] = [];
  /** The first INVITE. A challenge or a redirection brings more. */
  invite?: Timed<Request>;
  ringing?: Timed<Response>;
  provisional?: Response;
  /** The first 2xx, or else the refusal of the last INVITE. */
  final?: Timed<Response>;
  acknowledged = false;
  /** The first BYE or CANCEL. */
  closing?: Timed<Request> & { readonly isOurs: boolean };
  /** The last final response to a BYE of ours. */
  byeResponse?: Response;
  /** The far end has sent a BYE, which may have crossed ours. */
  leftByFarEnd = false;
  #lastInvite?: Request;
  #offer?: Request;
  #bye?: Request;

  constructor(outgoing: boolean) {
    super();
    this.outgoing = outgoing;
  }

  /** The 2xx. */
  get answer(): Timed<Response> | undefined {
    return this.final && this.final.status < 300 ? this.final : undefined;
  }

  /** Where the far end says who it is: its INVITE, or its response. */
  get farMessage(): Message | undefined {
    return this.outgoing ? (this.final ?? this.provisional) : this.invite;
  }

  /** `isOurs` is whether the request, or the one that this responds to, came from us. */
  add(wire: WireMessage, message: Request | Response, isOurs: boolean): void {
    if (this.messages.push(wire) > MAX_MESSAGES) this.messages.splice(MAX_MESSAGES / 2, 1);
    const timed = { timeMs: wire.timeMs, ...message };
    if ('status' in timed) this.#addResponse(timed, isOurs);
    else this.#addRequest(timed, isOurs);
    this.emit('message');
  }

  /** Goes on from the exchange that an INVITE had until it became a call, which is before its final response. */
  takeOver(earlier: Exchange): void {
    const { messages, invite, ringing, provisional, closing, leftByFarEnd } = earlier;
    Object.assign(this, { invite, ringing, provisional, closing, leftByFarEnd });
    this.#lastInvite = invite;
    this.messages.push(...messages);
  }

  #addRequest(request: Timed<Request>, isOurs: boolean): void {
    const { method } = request;
    if (method === 'INVITE' && !tagOf(request.to)) {
      // A copy that reached us by another way gets 482, which says nothing of the call.
      if (
        this.answer ||
        (this.invite && !this.outgoing) ||
        request.via.branch === this.#lastInvite?.via.branch
      )
        return;
      this.invite ??= request;
      this.#lastInvite = request;
      this.final = undefined;
    } else if (method === 'ACK') this.acknowledged ||= this.final !== undefined;
    else if (method === 'CANCEL' && !this.final) this.closing ??= { isOurs, ...request };
    else if (this.#isOfOtherFork(request)) return;
    else if (method === 'BYE') {
      this.closing ??= { isOurs, ...request };
      if (isOurs) this.#bye = request;
      this.leftByFarEnd ||= !isOurs;
    } else if (isOurs && /^(INVITE|UPDATE)$/.test(method) && request.body.length > 0) this.#offer = request;
  }

  #addResponse(response: Timed<Response>, isOurs: boolean): void {
    const { method, status } = response;
    const answers = (request?: Request): request is Request =>
      request?.method === method && request.via.branch === response.via.branch;
    const offer = this.#offer;
    if (answers(this.#lastInvite)) this.#addProgress(response);
    else if (status < 200 || !isOurs) return;
    else if (answers(this.#bye)) this.byeResponse = response;
    else if (answers(offer)) {
      this.#offer = undefined;
      this.emit('reply', offer, response);
    }
  }

  #addProgress(response: Timed<Response>): void {
    if (this.answer) return;
    if (response.status >= 200) {
      if (!this.final || response.status < 300) this.final = response;
      return;
    }
    this.provisional = response;
    if (response.status !== 180 || this.ringing) return;
    this.ringing = response;
    this.emit('ringing');
  }

  /** A second phone that answers is sent a BYE, which does not end the call. Nor does one from a phone that only rings. */
  #isOfOtherFork({ from, to }: Message): boolean {
    if (!this.answer) return this.outgoing;
    return ![tagOf(from), tagOf(to)].includes(tagOf(this.answer.to));
  }
}

/** A phone may call itself, so the Call-ID alone does not name a call. */
const keyOf = (outgoing: boolean, callId: string, callerTag = ''): string =>
  `${outgoing} ${callerTag} ${callId}`;

interface ExchangesEvents {
  refused: [exchange: Exchange];
  /** An INVITE that breaks SIP's grammar, and so has no exchange. */
  unreadable: [invite: WireMessage, fault: string];
}

/** Sorts an account's messages by call. */
export class Exchanges extends Emitter<ExchangesEvents> {
  readonly #claimed = new ChurnMap<string, Exchange>();
  /** Of INVITEs that have neither become a call nor been refused. */
  readonly #unclaimed = new ChurnMap<string, Exchange>();
  /** Their repeats are no new calls. */
  readonly #pastInvites = new Set<string>();

  /** Follows a call, until the function that comes with its exchange is called. */
  claim(exchange: Exchange, { callId, localTag, remoteTag }: DialogId): () => void {
    const key = keyOf(exchange.outgoing, callId, exchange.outgoing ? localTag : remoteTag);
    const earlier = this.#unclaimed.get(key);
    if (earlier) exchange.takeOver(earlier);
    this.#unclaimed.delete(key);
    this.#claimed.set(key, exchange);
    return () => this.#claimed.get(key) === exchange && this.#claimed.delete(key);
  }

  take(wire: WireMessage): void {
    let message: Request | Response;
    try {
      message = parseMessage(wire.bytes);
    } catch (error) {
      if (wire.direction === 'received' && /^\s*INVITE /.test(wire.bytes.toString('latin1', 0, 16)))
        this.emit('unreadable', wire, messageOf(error));
      return;
    }
    const isOurs = (wire.direction === 'sent') !== 'status' in message;
    const byCaller = keyOf(isOurs, message.callId, tagOf(message.from));
    if (!isOurs && 'uri' in message && message.method === 'INVITE' && !tagOf(message.to))
      this.#invited(byCaller, message);
    const unclaimed = this.#unclaimed.get(byCaller);
    const exchange =
      unclaimed ??
      this.#claimed.get(byCaller) ??
      this.#claimed.get(keyOf(!isOurs, message.callId, tagOf(message.to)));
    exchange?.add(wire, message, isOurs);
    if (!unclaimed?.final) return;
    this.#unclaimed.delete(byCaller);
    // 422 only asks the caller to try again with a longer session (RFC 4028).
    if (unclaimed.final.status !== 422) this.emit('refused', unclaimed);
  }

  #invited(key: string, { sequence }: Request): void {
    if (this.#pastInvites.has(`${sequence} ${key}`)) return;
    this.#pastInvites.add(`${sequence} ${key}`);
    this.#unclaimed.set(key, new Exchange(false));
    dropOldest(this.#pastInvites, MAX_PAST_INVITES);
    dropOldest(this.#unclaimed, MAX_UNCLAIMED);
  }
}

function dropOldest(known: Set<string> | ChurnMap<string, Exchange>, limit: number): void {
  if (known.size > limit) known.delete(known.keys().next().value as string);
}
