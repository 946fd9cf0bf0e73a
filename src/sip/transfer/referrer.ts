import { MAX_RINGING_MS } from '../limits.js';
import { formatNameAddress } from '../message/name-address.js';
import { parseCount, parseValue } from '../message/syntax.js';
import { formatUri } from '../message/uri.js';
import type { Session } from '../session/session.js';
import { Failure } from '../stack/failure.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { TIMEOUT_MS, Timer } from '../stack/timer.js';
import type { UserAgent } from '../stack/user-agent.js';
import { formatReferTo, parseFragment, type ReferTo } from './headers.js';

/** A BYE may overtake the NOTIFY that tells of success. */
const LAST_WORD_MS = 2000;

/** Asks the far end of a call to call somebody else, and follows its reports (RFC 3515). One transfer at a time. */
export class Referrer {
  readonly #agent: UserAgent;
  readonly #session: Session;
  readonly #deadline: Timer;
  #settle?: (failure?: Failure) => void;
  /** The CSeq of the REFER before this one. A NOTIFY names its REFER by that. */
  #pastSequence = 0;
  #sequence = 0;
  #ended = false;

  constructor(agent: UserAgent, session: Session) {
    this.#agent = agent;
    this.#session = session;
    this.#deadline = new Timer(agent.clock);
    session.handle('NOTIFY', (notify) => this.#notified(notify));
    session.on('ended', () => this.#awaitLastWord());
    session.on('finished', () => {
      if (!this.#ended) this.#settle?.(new Failure('network', 'the call ended first'));
    });
  }

  /** Resolves when the target has answered. Rejects with a `Failure`, whose code is any status that was given. */
  refer(target: ReferTo): Promise<void> {
    const { dialog } = this.#session;
    if (!dialog) return Promise.reject(new Failure('network', 'the call has not been answered'));
    this.#settle?.(new Failure('network', 'another transfer took its place'));
    this.#pastSequence = this.#sequence;
    const headers = {
      'Refer-To': formatReferTo(target),
      'Referred-By': formatNameAddress(formatUri(this.#agent.identity.uri)),
    };
    return new Promise((resolve, reject) => {
      const settle = (failure?: Failure): void => {
        if (this.#settle !== settle) return;
        this.#settle = undefined;
        this.#deadline.stop();
        if (this.#ended) dialog.close();
        if (failure) reject(failure);
        else resolve();
      };
      this.#settle = settle;
      this.#giveUpAfter(TIMEOUT_MS, `the far end did not say in ${TIMEOUT_MS / 1000} s how it went`);
      dialog.request('REFER', { headers }).then(
        ({ status, reason, sequence }) => {
          this.#sequence = sequence;
          if (status >= 300)
            settle(new Failure('refused', `the far end refused it (${status} ${reason})`, status));
        },
        (error) => settle(Failure.from(error, 'network')),
      );
    });
  }

  #notified(notify: ServerTransaction): void {
    const { method, headers, body } = notify.request;
    const event = parseValue(headers.get('event'));
    if (method !== 'NOTIFY') return notify.respond(481);
    if (event.value !== 'refer') return notify.respond(489);
    const isStale = (parseCount(event.parameters.get('id')) ?? Infinity) <= this.#pastSequence;
    notify.respond(this.#sequence > 0 || this.#settle ? 200 : 481);
    if (!this.#settle || isStale) return;

    const { status = 0, reason = '' } = parseFragment(body) ?? {};
    if (status >= 300)
      this.#settle(new Failure('refused', `the new call failed (${status} ${reason})`, status));
    else if (status >= 200) this.#settle();
    else if (parseValue(headers.get('subscription-state')).value === 'terminated')
      this.#settle(new Failure('timeout', 'the far end stopped telling how it went'));
    else if (!this.#ended) this.#giveUpAfter(MAX_RINGING_MS, 'the new call was not answered');
  }

  /** The subscription outlives the call (RFC 5057). */
  #awaitLastWord(): void {
    if (!this.#settle) return;
    this.#ended = true;
    this.#session.dialog?.listen((transaction) => this.#notified(transaction));
    this.#giveUpAfter(LAST_WORD_MS, 'the call ended before the far end said how it went');
  }

  #giveUpAfter(delayMs: number, complaint: string): void {
    this.#deadline.start(delayMs, () => this.#settle?.(new Failure('timeout', complaint)));
  }
}
