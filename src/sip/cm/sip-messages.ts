import { errorName, Texts, type Connection, type Delivery, type IncomingMessage } from '../../cm/index.js';
import { reasonToWire } from '../../spec/reasons.js';
import { log } from '../../util/log.js';
import type { SipContacts } from '../contacts/sip-contacts.js';
import { identifierOf, parseAddress } from '../identifiers.js';
import { partOfType, readEntity, type Entity } from '../message/body.js';
import type { Fields } from '../message/message.js';
import { parseValue } from '../message/syntax.js';
import { formatUri } from '../message/uri.js';
import { Dialog } from '../stack/dialog.js';
import { Failure } from '../stack/failure.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import type { UserAgent } from '../stack/user-agent.js';
import { callReasonOf } from './reasons.js';

const PLAIN = 'text/plain';
const CPIM = 'message/cpim';
const WHAT_WE_TAKE = { Accept: `${PLAIN}, ${CPIM}, multipart/mixed`, 'Accept-Encoding': 'identity' };

type Failed = Extract<Delivery, { reason: unknown }>;

const BY_STATUS: readonly (readonly [statuses: readonly number[], Failed['status'], Failed['reason']])[] = [
  [[401, 402, 403, 407, 433, 603, 607, 608], 'PermanentlyFailed', 'PermissionDenied'],
  [[404, 410, 414, 416, 484, 485, 604], 'PermanentlyFailed', 'InvalidContact'],
  [[405, 406, 415, 488, 501, 606], 'PermanentlyFailed', 'NotImplemented'],
  [[413, 513], 'PermanentlyFailed', 'TooLong'],
  [[408, 480], 'TemporarilyFailed', 'Offline'],
  [[486, 500, 502, 503, 504, 600], 'TemporarilyFailed', 'Unknown'],
];

function deliveryOf(failure: Failure): Failed {
  const usual = failure.kind === 'refused' ? 'PermanentlyFailed' : 'TemporarilyFailed';
  const [, status = usual, reason = 'Unknown'] =
    BY_STATUS.find(([statuses]) => statuses.includes(Number(failure.code))) ?? [];
  if (reason === 'NotImplemented')
    return { status, reason, error: errorName('NotCapable'), message: `takes no messages (${failure.code})` };
  const [, , error] = reasonToWire(callReasonOf(failure));
  return { status, reason, error, message: failure.message };
}

/** The plain text in a MESSAGE, if it has any that we can read. */
export function textIn(request: Entity): string | undefined {
  if ((request.headers.get('content-encoding') ?? 'identity').toLowerCase() !== 'identity') return undefined;
  // RFC 3862: the envelope's own headers, and then a MIME object.
  const envelope = partOfType(request, CPIM);
  const content = envelope ? readEntity(readEntity(envelope.body)?.body ?? Buffer.alloc(0)) : request;
  const part = content?.headers.get('content-type') ? partOfType(content, PLAIN) : content;
  const charset = parseValue(part?.headers.get('content-type')).parameters.get('charset');
  try {
    return part && new TextDecoder(charset || 'utf-8').decode(part.body);
  } catch {
    return undefined;
  }
}

/** An account's text channels, carried by MESSAGE (RFC 3428). */
export class SipMessages {
  readonly #connection: Connection;
  readonly #agent: UserAgent;
  readonly #contacts: SipContacts;
  readonly #texts: Texts;

  /** Takes a message that has come, and gives the status for its sender. The phone library puts its own here. */
  take = (message: IncomingMessage): number => {
    if (!this.#texts.receive(message)) return 486;
    this.#contacts.named(message.from, message.nickname ?? '');
    return 200;
  };

  constructor(connection: Connection, agent: UserAgent, contacts: SipContacts) {
    this.#connection = connection;
    this.#agent = agent;
    this.#contacts = contacts;
    this.#texts = new Texts(connection, { send: (to, text) => this.#send(to, text) });
    agent.handle('MESSAGE', (transaction) =>
      this.receive(transaction, identifierOf(transaction.request.from.uri)),
    );
  }

  receive(transaction: ServerTransaction, from: string): void {
    const { request } = transaction;
    if (this.#connection.status !== 'connected') return transaction.respond(480);
    if (this.#contacts.blocks(from)) {
      log.sip.debug(`a message from ${from}, who is blocked, was dropped`);
      return transaction.respond(603);
    }
    const text = request.body.length === 0 ? '' : textIn(request);
    // This also stops typing notices, as RFC 3994 section 4 has it.
    if (text === undefined) return transaction.respond(415, { headers: WHAT_WE_TAKE });
    if (text === '') return transaction.respond(200);
    const date = new Date(request.headers.get('date') ?? NaN);
    const message = {
      from,
      text,
      token: `${request.callId};cseq=${request.sequence}`,
      sent: Number.isNaN(date.getTime()) ? undefined : date,
      nickname: request.from.name,
    };
    transaction.respond(this.take(message));
  }

  /** Resolves with the status of a success, and rejects with a `Failure`. */
  async post(to: string, text: string, headers: Fields = {}): Promise<number> {
    const target = formatUri(parseAddress(to, this.#agent.identity.uri));
    const response = await Dialog.toward(this.#agent, target).request('MESSAGE', {
      headers: { Date: new Date().toUTCString(), ...headers },
      body: { type: `${PLAIN};charset=UTF-8`, text },
    });
    if (response.status >= 300) throw Failure.refusal(response);
    return response.status;
  }

  #send(to: string, text: string): Promise<Delivery> {
    return this.post(to, text).then(
      (status) => ({ status: status === 202 ? 'Accepted' : 'Delivered' }),
      (error: unknown) => deliveryOf(Failure.from(error, 'network')),
    );
  }
}
