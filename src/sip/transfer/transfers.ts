import { BusError, errorName, type Call, type CallReason } from '../../cm/index.js';
import { ChurnMap } from '../../util/churn.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import { parseAddress } from '../identifiers.js';
import type { Request } from '../message/message.js';
import { statusLine } from '../message/response.js';
import { formatHostPort } from '../message/uri.js';
import type { Invitation } from '../session/outgoing-session.js';
import type { Session } from '../session/session.js';
import type { Dialog } from '../stack/dialog.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { Timer } from '../stack/timer.js';
import { warning } from '../stack/transactions.js';
import type { UserAgent } from '../stack/user-agent.js';
import { parseReferTo, parseReplaces, type ReferTo } from './headers.js';
import { Referrer } from './referrer.js';

/** For a call and all that come of it, so that two far ends cannot pass us back and forth for ever. */
const MAX_REFERRALS = 8;
/** How long the target of a transfer may ring. */
const RING_SECONDS = 60;
/** The far end usually hangs up once it knows that its transfer worked. After this long, we do. */
const HANDOVER_MS = 2000;
const TRANSFERRED: CallReason = { reason: 'Forwarded', message: 'the call was transferred' };

/** What transfers need of the account's calls. */
export interface Dialler {
  /** @throws BusError */
  dial(target: string, options: Invitation & { readonly video?: boolean }): Call;
  invitationOf(call: Call): Invitation | undefined;
}

interface Events {
  /** We follow a REFER: `next` is on its way to the target. */
  referred: [call: Call, target: ReferTo, next: Call];
  /** We have refused a REFER. */
  declined: [call: Call, target: ReferTo, status: number, why: string];
  /** An INVITE with Replaces has made `next`. Once that is answered, `call` is ended. */
  replacing: [call: Call, next: Call];
}

interface Leg {
  readonly call: Call;
  readonly session: Session;
  referrer?: Referrer;
  /** The call that is to take this one's place. */
  next?: Call;
}

/** Transfers of an account's calls, blind and attended, in each of the three roles (RFC 5589). */
export class Transfers extends Emitter<Events> {
  /** Whether the far end of this call may have us place another. */
  follows: (call: Call) => boolean;
  /** Whether a call that replaces another is answered at once. Otherwise it rings as any other does. */
  answersReplacements: boolean;
  readonly #agent: UserAgent;
  readonly #dialler: Dialler;
  readonly #legs = new ChurnMap<Call, Leg>();
  readonly #refusals = new WeakMap<Call, number>();
  readonly #replaced = new WeakMap<ServerTransaction, Leg>();
  /** How many REFERs have been followed, shared by a call and all that have come of it. */
  readonly #referrals = new WeakMap<Call, { count: number }>();

  constructor(agent: UserAgent, dialler: Dialler, isOn: boolean) {
    super();
    this.#agent = agent;
    this.#dialler = dialler;
    this.follows = () => isOn;
    this.answersReplacements = isOn;
    agent.handle('REFER', (refer) => refer.respond(403, warning('only a call can be transferred')));
  }

  /** Has the far end call `target`, and resolves when that has answered. Rejects with a `Failure`. */
  async refer(call: Call, target: ReferTo): Promise<void> {
    const leg = this.#legs.get(call);
    if (!leg) throw new Error('the call is not up');
    await (leg.referrer ??= new Referrer(this.#agent, leg.session)).refer(target);
  }

  /** Whether `screen` has found the call that this INVITE replaces. */
  replacesCall(invite: ServerTransaction): boolean {
    return this.#replaced.has(invite);
  }

  /** Refuses an INVITE whose Replaces names no call that it may take over (RFC 3891 section 3). Throws `Malformed`. */
  screen(invite: ServerTransaction): void {
    const [header, ...others] = invite.request.headers.all('replaces');
    if (header === undefined) return;
    if (others.length > 0) return invite.respond(400, warning('expected one Replaces header'));
    const { callId, localTag, remoteTag, earlyOnly } = parseReplaces(header);
    const leg = [...this.#legs.values()].find(
      ({ session: { id } }) =>
        id.callId === callId && id.localTag === localTag && (id.remoteTag ?? remoteTag) === remoteTag,
    );
    const isAnswered = leg?.session.dialog !== undefined;
    if (!leg || (!isAnswered && !leg.call.outgoing)) invite.respond(481);
    else if ((isAnswered && earlyOnly) || leg.next) invite.respond(486);
    else this.#replaced.set(invite, leg);
  }

  /** Takes each call as it gets its session, before the call listens to that. */
  join(call: Call, session: Session, invite?: ServerTransaction): void {
    const leg = { call, session };
    this.#legs.set(call, leg);
    call.on('ended', () => this.#legs.delete(call));
    session.on(
      'ended',
      (failure) => failure?.kind === 'refused' && this.#refusals.set(call, Number(failure.code)),
    );
    session.handle('REFER', (refer) => this.#serveRefer(leg, refer));
    const replaced = invite && this.#replaced.get(invite);
    if (replaced) this.#replace(replaced, call, invite);
  }

  #replace(leg: Leg, next: Call, invite: ServerTransaction): void {
    this.#setNext(leg, next);
    invite.on('acknowledged', () => next.ended || leg.call.hangUp(TRANSFERRED));
    if (this.answersReplacements) next.channel.on('announced', () => next.ended || next.accept());
    this.emit('replacing', leg.call, next);
  }

  #setNext(leg: Leg, next: Call): void {
    leg.next = next;
    next.on('ended', () => (leg.next = undefined));
  }

  #serveRefer(leg: Leg, refer: ServerTransaction): void {
    const { call, session } = leg;
    const [header, ...others] = refer.request.headers.all('refer-to');
    if (call.ended || !session.dialog) return refer.respond(481);
    if (header === undefined || others.length > 0)
      return refer.respond(400, warning('expected one Refer-To header'));
    const target = parseReferTo(header);
    const referrals = this.#referrals.get(call) ?? { count: 0 };
    const decline = (status: number, why: string): void => {
      refer.respond(status, warning(why));
      this.emit('declined', call, target, status, why);
    };
    if (!this.follows(call)) return decline(603, 'transfers are not turned on for this call');
    if (leg.next) return decline(491, 'another transfer is under way');
    if (referrals.count >= MAX_REFERRALS)
      return decline(603, `a call follows at most ${MAX_REFERRALS} transfers`);
    if (call.peer.startsWith('sips:') && !target.uri.startsWith('sips:'))
      return decline(403, 'a call to a sips: address stays with those');

    let next: Call;
    try {
      const video = call.contents.some(({ type }) => type === 'video');
      next = this.#dialler.dial(target.uri, { ...this.#invitationFor(call, target, refer.request), video });
    } catch (error) {
      const isBusy = error instanceof BusError && error.errorName === errorName('Busy');
      return decline(isBusy ? 486 : 503, messageOf(error));
    }
    referrals.count++;
    this.#referrals.set(call, referrals).set(next, referrals);
    this.#setNext(leg, next);
    session.dialog.respond(refer, 202);
    this.#report(call, next, session.dialog, refer.request.sequence);
    this.emit('referred', call, target, next);
  }

  #invitationFor(call: Call, { uri, replaces }: ReferTo, refer: Request): Invitation {
    const identity = this.#dialler.invitationOf(call)?.identity ?? this.#agent.identity;
    const placeOf = (id: string): string => formatHostPort(parseAddress(id, identity.uri));
    // The far end chose this address, and the user did not. Unless the logins are tied to a server, it gets none.
    const mayLogIn =
      (identity.proxy ?? identity.loginHosts) !== undefined ||
      (call.outgoing && placeOf(uri) === placeOf(call.peer));
    return {
      identity: mayLogIn ? identity : { ...identity, logins: [] },
      headers: { Replaces: replaces, 'Referred-By': refer.headers.get('referred-by') },
    };
  }

  /** Tells the far end how the new call goes (RFC 3515 section 2.4.4), and ends the old one if it went well. */
  #report(call: Call, next: Call, dialog: Dialog, sequence: number): void {
    const timer = new Timer(this.#agent.clock);
    const notify = (status: number): Promise<unknown> => {
      const state = status < 200 ? `active;expires=${RING_SECONDS + 10}` : 'terminated;reason=noresource';
      const headers = { Event: `refer;id=${sequence}`, 'Subscription-State': state };
      return dialog
        .request('NOTIFY', {
          headers,
          body: { type: 'message/sipfrag;version=2.0', text: `${statusLine(status)}\r\n` },
        })
        .catch((error) => log.sip.debug(`a transfer's NOTIFY failed: ${messageOf(error)}`));
    };
    const trying = notify(100);
    const stopWatching = next.on('ended', ({ reason }) => {
      timer.stop();
      void trying.then(() => notify(this.#refusals.get(next) ?? (reason === 'NoAnswer' ? 408 : 503)));
    });
    const succeed = async (): Promise<void> => {
      stopWatching();
      timer.stop();
      await trying;
      await notify(200);
      if (call.ended) return;
      timer.start(HANDOVER_MS, () => call.hangUp(TRANSFERRED));
      call.on('ended', () => timer.stop());
    };
    next.on('answered', () => void succeed());
    timer.start(RING_SECONDS * 1000, () =>
      next.hangUp({ reason: 'NoAnswer', message: `no answer in ${RING_SECONDS} s` }),
    );
  }
}
