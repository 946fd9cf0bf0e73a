import { defineMail, MailNotification } from '../../cm/contacts/index.js';
import type { Connection } from '../../cm/index.js';
import { log } from '../../util/log.js';
import type { Gate } from '../events/gate.js';
import type { Pacer } from '../events/pacer.js';
import { Subscriber } from '../events/subscriber.js';
import { bodyOfType } from '../message/body.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import type { UserAgent } from '../stack/user-agent.js';
import { readSummary, SUMMARY_EVENT } from './message-summary.js';

export const VOICEMAIL = defineMail('SupportsUnreadMailCount', 'EmitsMailsReceived');

export interface VoicemailParts {
  readonly agent: UserAgent;
  readonly pacer: Pacer;
  readonly gate: Gate;
}

/** Message waiting (RFC 3842) as MailNotification: by subscription, or from a server that notifies unasked. */
export class Voicemail {
  readonly #mail: MailNotification;
  /** Kept for the next client, since a server that notifies unasked will not say it again. */
  #unread = 0;
  #stopping = Promise.resolve();

  constructor(connection: Connection, { agent, pacer, gate }: VoicemailParts, mailbox: string) {
    this.#mail = new MailNotification(connection, VOICEMAIL, {
      address: () => mailbox.replace(/^sips?:/, ''),
      watch: () => {
        const subscriber = new Subscriber(agent, pacer, mailbox, SUMMARY_EVENT);
        subscriber.on('active', (body) => body && this.#take(body));
        subscriber.on('lost', (failure) =>
          log.contacts.debug(`voicemail: ${failure?.message ?? 'the subscription ended'}`),
        );
        subscriber.on('refused', () => log.contacts.warn(`${mailbox} has refused to tell of voicemail`));
        this.#mail.reportUnread(this.#unread);
        return () => {
          this.#stopping = subscriber.stop();
        };
      },
    });
    gate.serve('NOTIFY', SUMMARY_EVENT, (notify) => this.#notified(notify));
  }

  /** Once the connection has ended: resolves when the server has been told. */
  close(): Promise<void> {
    return this.#stopping;
  }

  #notified(notify: ServerTransaction): void {
    const body = bodyOfType(notify.request, SUMMARY_EVENT.type);
    if (!body) return notify.respond(415, { headers: { Accept: SUMMARY_EVENT.type } });
    this.#take(body.toString());
    notify.respond(200);
  }

  #take(body: string): void {
    const { unread, received } = readSummary(body);
    this.#unread = unread;
    this.#mail.reportUnread(unread);
    this.#mail.reportReceived(received);
  }
}
