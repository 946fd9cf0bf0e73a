import { Emitter } from '../../util/emitter.js';
import { bodyOfType } from '../message/body.js';
import type { MessageParts, Request, Response } from '../message/message.js';
import { parseCount, parseValue } from '../message/syntax.js';
import { Dialog } from '../stack/dialog.js';
import { Failure } from '../stack/failure.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { TIMEOUT_MS, Timer } from '../stack/timer.js';
import type { UserAgent } from '../stack/user-agent.js';
import { expiresOf, Lease, LONGEST_RETRY_MS } from './lease.js';
import type { Pacer } from './pacer.js';

export interface EventPackage {
  readonly event: string;
  /** The media type of its bodies. */
  readonly type: string;
}

interface Events {
  /** The far end has yet to decide. */
  pending: [];
  active: [body: string | undefined];
  /** It will be tried again. There is no failure if the far end ended it in order. */
  lost: [failure: Failure | undefined];
  /** Nothing follows. */
  refused: [];
}

const REFUSALS = [403, 603];
/** The far end does not know the method or the package. */
const HOPELESS = [405, 406, 489, 501];

export function isAbout({ headers }: Request, { event }: EventPackage): boolean {
  return parseValue(headers.get('event')).value === event;
}

/** Keeps up one subscription of ours (RFC 6665 section 4.1). Of several forks, the first to notify is kept. */
export class Subscriber extends Emitter<Events> {
  readonly #agent: UserAgent;
  readonly #pacer: Pacer;
  readonly #uri: string;
  readonly #package: EventPackage;
  readonly #lease = new Lease();
  readonly #timer: Timer;
  /** The present try; and the dialog that it has led to, once a NOTIFY has come. */
  #attempt: Dialog | undefined;
  #dialog: Dialog | undefined;
  #grantedSeconds: number | undefined;

  constructor(agent: UserAgent, pacer: Pacer, uri: string, eventPackage: EventPackage) {
    super();
    this.#agent = agent;
    this.#pacer = pacer;
    this.#uri = uri;
    this.#package = eventPackage;
    this.#timer = new Timer(agent.clock);
    pacer.add(this.#begin);
  }

  /** There is reason to think that the far end is back: if we are waiting to try again, stop waiting. */
  hurry(): void {
    if (!this.#attempt) this.#pacer.add(this.#begin);
  }

  /** Puts the question anew to a far end that has yet to decide: a refresh would not reach its user. */
  askAgain(): void {
    // While the first SUBSCRIBE is on its way, that is the question.
    if (this.#dialog) void this.stop();
    this.hurry();
  }

  /** Ends it here. With `tell`, also at the far end, and resolves when that has answered or failed to. */
  async stop(tell = true): Promise<void> {
    const dialog = this.#dialog;
    this.#reset();
    if (tell) await dialog?.request('SUBSCRIBE', this.#content(0)).catch(() => undefined);
  }

  readonly #begin = (): void => {
    this.#reset();
    const attempt = (this.#attempt = Dialog.toward(this.#agent, this.#uri));
    attempt.listen((transaction) => this.#notified(transaction));
    void this.#subscribe(attempt);
  };

  #reset(): void {
    this.#timer.stop();
    this.#pacer.cancel(this.#begin);
    this.#attempt?.close();
    this.#dialog?.close();
    this.#attempt = this.#dialog = undefined;
  }

  #content(seconds: number): MessageParts {
    return { headers: { Event: this.#package.event, Accept: this.#package.type, Expires: seconds } };
  }

  async #subscribe(dialog: Dialog): Promise<void> {
    const attempt = this.#attempt;
    const outcome = await dialog
      .request('SUBSCRIBE', this.#content(this.#lease.wantedSeconds))
      .catch((error: unknown) => Failure.from(error, 'network'));
    if (attempt !== this.#attempt) return;
    if (outcome instanceof Failure) this.#lose(outcome);
    else if (outcome.status >= 300) this.#onRefusal(outcome);
    else this.#onAcceptance(outcome);
  }

  #onAcceptance(response: Response): void {
    this.#grantedSeconds = expiresOf(response);
    if (this.#dialog) this.#refreshAfter(this.#grantedSeconds);
    else this.#timer.start(TIMEOUT_MS, () => this.#lose(new Failure('timeout', 'no NOTIFY came')));
  }

  #onRefusal(response: Response): void {
    const { status, headers } = response;
    if (this.#lease.lengthen(response)) return this.#begin();
    if (REFUSALS.includes(status)) return this.#refuse();
    const retryAfterMs = (Number.parseInt(headers.get('retry-after') ?? '', 10) || 0) * 1000;
    this.#lose(Failure.refusal(response), HOPELESS.includes(status) ? LONGEST_RETRY_MS : retryAfterMs);
  }

  #notified(transaction: ServerTransaction): void {
    const { request } = transaction;
    if (request.method !== 'NOTIFY') return transaction.respond(405, { headers: { Allow: 'NOTIFY' } });
    if (!isAbout(request, this.#package)) return transaction.respond(489);
    if (!this.#dialog) {
      this.#dialog = this.#attempt?.fork(request);
      this.#dialog?.listen((later) => this.#notified(later));
      this.#attempt?.close();
      this.#refreshAfter(this.#grantedSeconds);
    }
    this.#dialog?.respond(transaction, 200);

    const { value: state, parameters } = parseValue(request.headers.get('subscription-state'));
    if (state === 'terminated')
      return this.#terminated(
        parameters.get('reason')?.toLowerCase(),
        parseCount(parameters.get('retry-after')),
      );
    if (parameters.has('expires')) this.#refreshAfter(parseCount(parameters.get('expires')));
    if (state === 'pending') this.emit('pending');
    else this.emit('active', bodyOfType(request, this.#package.type)?.toString());
  }

  /** RFC 6665 section 4.1.3. What is gone for good is still tried now and then: phones say that as they quit. */
  #terminated(reason: string | undefined, retryAfterSeconds = 0): void {
    if (reason === 'rejected') return this.#refuse();
    const forGood = reason === 'noresource' || reason === 'invariant';
    this.#lose(undefined, forGood ? LONGEST_RETRY_MS : retryAfterSeconds * 1000);
  }

  #refreshAfter(grantedSeconds: number | undefined): void {
    this.#timer.start(this.#lease.refreshMs(grantedSeconds), () => {
      this.#lease.held();
      if (this.#dialog) void this.#subscribe(this.#dialog);
    });
  }

  #refuse(): void {
    this.#reset();
    this.emit('refused');
  }

  #lose(failure: Failure | undefined, soonestMs = 0): void {
    this.#reset();
    this.#timer.start(this.#lease.retryMs(soonestMs), () => this.hurry());
    this.emit('lost', failure);
  }
}
