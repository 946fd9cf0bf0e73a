import { log } from '../../util/log.js';
import { Turns } from '../../util/turns.js';
import type { Body, Response } from '../message/message.js';
import { formatUri } from '../message/uri.js';
import { Dialog } from '../stack/dialog.js';
import { Failure } from '../stack/failure.js';
import { Timer } from '../stack/timer.js';
import type { UserAgent } from '../stack/user-agent.js';
import { expiresOf, Lease } from './lease.js';

/** Keeps our state of one event package at the account's server (RFC 3903). */
export class Publication {
  readonly #dialog: Dialog;
  readonly #event: string;
  readonly #lease = new Lease();
  readonly #timer: Timer;
  /** The server wants one request at a time, each with the tag from the last. */
  readonly #turns = new Turns();
  #wanted: Body | undefined;
  #held: { readonly tag: string; readonly body: Body } | undefined;

  constructor(agent: UserAgent, event: string) {
    this.#dialog = Dialog.toward(agent, formatUri(agent.identity.uri));
    this.#event = event;
    this.#timer = new Timer(agent.clock);
  }

  publish(body: Body): void {
    this.#wanted = body;
    void this.#turns.take(async () => {
      if (this.#wanted === body) await this.#send();
    });
  }

  /** Removes our state. Resolves when the server has answered, or has failed to. */
  stop(): Promise<void> {
    this.#wanted = undefined;
    this.#timer.stop();
    return this.#turns.take(async () => {
      if (this.#held) await this.#request(0);
    });
  }

  #request(seconds: number, body?: Body): Promise<Response | Failure> {
    const headers = { Event: this.#event, Expires: seconds, 'SIP-If-Match': this.#held?.tag };
    return this.#dialog
      .request('PUBLISH', { headers, body })
      .catch((error) => Failure.from(error, 'network'));
  }

  async #send(): Promise<void> {
    const body = this.#wanted;
    if (!body) return;
    const outcome = await this.#request(
      this.#lease.wantedSeconds,
      body === this.#held?.body ? undefined : body,
    );
    if (outcome instanceof Failure) return this.#retry(outcome);
    if (outcome.status === 412 && this.#held) {
      // The server has forgotten us.
      this.#held = undefined;
      return this.#send();
    }
    if (this.#lease.lengthen(outcome)) return this.#send();
    if (outcome.status >= 300) return this.#retry(Failure.refusal(outcome));
    const tag = outcome.headers.get('sip-etag');
    this.#held = tag ? { tag, body } : undefined;
    this.#lease.held();
    this.#sendAfter(this.#lease.refreshMs(expiresOf(outcome)));
  }

  #retry(failure: Failure): void {
    if (this.#wanted) log.contacts.warn(`${this.#event} was not published: ${failure.message}`);
    this.#sendAfter(this.#lease.retryMs());
  }

  #sendAfter(delayMs: number): void {
    if (this.#wanted) this.#timer.start(delayMs, () => void this.#turns.take(() => this.#send()));
  }
}
