import { Emitter } from '../../util/emitter.js';
import type { Body, MessageParts } from '../message/message.js';
import { Dialog } from '../stack/dialog.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { Timer } from '../stack/timer.js';
import type { UserAgent } from '../stack/user-agent.js';
import { expiresOf } from './lease.js';

const LONGEST_SECONDS = 3600;

interface Events {
  /** It has expired, or the far end has left. Not after `end`. */
  gone: [];
}

/** Serves one subscription of another's (RFC 6665 section 4.2). It is pending until it has a body to show. */
export class Notifier extends Emitter<Events> {
  readonly #dialog: Dialog;
  /** With any `id`, which each NOTIFY must repeat. */
  readonly #event: string;
  readonly #expiry: Timer;
  #body: Body | undefined;
  #expiresAtMs = 0;
  #ending: string | undefined;
  #sending: Promise<void> | undefined;
  #stale = false;

  /** Throws `Malformed` for a SUBSCRIBE that cannot be served. Nothing is sent before `accept`. */
  constructor(agent: UserAgent, subscribe: ServerTransaction) {
    super();
    this.#dialog = Dialog.answering(agent, subscribe);
    this.#event = subscribe.request.headers.get('event') ?? '';
    this.#expiry = new Timer(agent.clock);
  }

  get pending(): boolean {
    return this.#body === undefined;
  }

  accept(subscribe: ServerTransaction, body: Body | undefined): void {
    this.#body = body;
    this.#dialog.listen((transaction) =>
      transaction.request.method === 'SUBSCRIBE'
        ? this.#renew(transaction)
        : transaction.respond(405, { headers: { Allow: 'SUBSCRIBE' } }),
    );
    this.#renew(subscribe);
  }

  show(body: Body): void {
    if (body.text === this.#body?.text) return;
    this.#body = body;
    void this.#notify();
  }

  /** `reason` may go on with more parameters. Resolves when the last NOTIFY has been answered, or has failed. */
  end(reason: string, lastBody?: Body): Promise<void> {
    this.#close();
    this.#ending = reason;
    this.#body = lastBody;
    return this.#notify();
  }

  #renew(subscribe: ServerTransaction): void {
    const seconds = Math.min(expiresOf(subscribe.request) ?? LONGEST_SECONDS, LONGEST_SECONDS);
    this.#dialog.respond(subscribe, 200, { headers: { Expires: seconds } });
    if (seconds === 0) return this.#expire();
    this.#expiresAtMs = performance.now() + seconds * 1000;
    this.#expiry.start(seconds * 1000, () => this.#expire());
    void this.#notify();
  }

  #expire(): void {
    void this.end('timeout', this.#body);
    this.emit('gone');
  }

  #close(): void {
    this.#expiry.stop();
    this.#dialog.close();
  }

  /** One NOTIFY at a time, so that they cannot overtake each other. Changes in between share the next. */
  #notify(): Promise<void> {
    this.#stale = true;
    return (this.#sending ??= this.#sendAll());
  }

  async #sendAll(): Promise<void> {
    while (this.#stale) {
      this.#stale = false;
      const response = await this.#dialog.request('NOTIFY', this.#content).catch(() => undefined);
      if (response && response.status < 300) continue;
      this.#close();
      if (!this.#ending) this.emit('gone');
      break;
    }
    this.#sending = undefined;
  }

  get #content(): MessageParts {
    const leftSeconds = Math.max(1, Math.round((this.#expiresAtMs - performance.now()) / 1000));
    const state = this.#ending
      ? `terminated;reason=${this.#ending}`
      : `${this.pending ? 'pending' : 'active'};expires=${leftSeconds}`;
    return { headers: { Event: this.#event, 'Subscription-State': state }, body: this.#body };
  }
}
