import { log, messageOf } from '../../util/log.js';
import type { Response } from '../message/message.js';
import { tagOf } from '../message/name-address.js';
import { parseCount } from '../message/syntax.js';
import type { Dialog } from '../stack/dialog.js';
import { sdpOf, type Negotiator } from './negotiator.js';

/** One far end's provisional responses to one INVITE of ours. A first INVITE may ring several, a re-INVITE one. */
export class Fork {
  readonly dialog: Dialog;
  /** The CSeq of the INVITE. One that is sent again, as after a challenge, starts afresh. */
  readonly sequence: number;
  /** What the media knows it by. */
  readonly name: string;
  /** It has answered our offer, and so may make one of its own (RFC 3311 section 5.1). */
  answered = false;
  readonly #media: Negotiator;
  /** The RSeq of its last reliable response. */
  #reliableSequence?: number;

  constructor(dialog: Dialog, { to, sequence }: Response, media: Negotiator) {
    this.dialog = dialog;
    this.sequence = sequence;
    this.name = `${sequence} ${tagOf(to)}`;
    this.#media = media;
  }

  /** Sends PRACK if a response asks for it, and says whether the response is new (RFC 3262 section 4). */
  acknowledge({ headers }: Response): boolean {
    const number = parseCount(headers.get('rseq'));
    if (!number || !headers.includes('require', '100rel')) return true;
    if (this.#reliableSequence !== undefined && number !== this.#reliableSequence + 1) return false;
    this.#reliableSequence = number;
    this.dialog
      .request('PRACK', { headers: { RAck: `${number} ${this.sequence} INVITE` } })
      .catch((error) => log.sip.debug(`PRACK failed: ${messageOf(error)}`));
    return true;
  }

  /** Points the media at the answer in a provisional response, if it has one. */
  follow(response: Response): void {
    const sdp = sdpOf(response);
    if (sdp === undefined) return;
    this.answered = true;
    this.#media.takeEarlyAnswer(sdp, this.name);
  }

  /** No 2xx will come from it. */
  drop(): void {
    if (this.answered) this.#media.dropFork(this.name);
    this.answered = false;
  }
}
