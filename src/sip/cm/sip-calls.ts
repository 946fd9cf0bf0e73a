import { BusError, Calls, type Call, type CallHooks, type Connection, type Servers } from '../../cm/index.js';
import { HandleType, toQualified, tp } from '../../spec/index.js';
import { ChurnSet } from '../../util/churn.js';
import { within } from '../../util/deadline.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import { identifierOf, parseAddress } from '../identifiers.js';
import { MAX_CONNECTING_MS } from '../limits.js';
import { CallNegotiator } from '../media/call-negotiator.js';
import { MediaLines, type RemoteOffer } from '../media/media-lines.js';
import { formatUri, type Uri } from '../message/uri.js';
import { IncomingSession } from '../session/incoming-session.js';
import { sdpOf } from '../session/negotiator.js';
import { OutgoingSession, type Invitation } from '../session/outgoing-session.js';
import type { Session } from '../session/session.js';
import type { ServerTransaction } from '../stack/server-transaction.js';
import { warning } from '../stack/transactions.js';
import type { UserAgent } from '../stack/user-agent.js';
import { Transfers } from '../transfer/transfers.js';
import { callReasonOf, missedReasonOf, reportProgress, statusOf } from './reasons.js';
import type { Settings } from './settings.js';

interface Events {
  /** An INVITE has come. A listener may refuse it, and then it makes no call. */
  invite: [invite: ServerTransaction];
  /** A call has its session: an incoming one as it is made, an outgoing one just before its INVITE leaves. */
  session: [call: Call, session: Session, invite?: ServerTransaction];
  /** No session needs the network any more. */
  idle: [];
}

export interface Surroundings {
  servers(): Promise<Servers>;
  /** The address that our messages to `uri` leave from. */
  localHostFor(uri: Uri): Promise<string | undefined>;
  /** Whether the user has blocked this contact. */
  blocks(id: string): boolean;
}

/** An account's calls: each is a call of the core joined to an INVITE session. */
export class SipCalls extends Emitter<Events> {
  readonly calls: Calls;
  readonly transfers: Transfers;
  readonly #connection: Connection;
  readonly #agent: UserAgent;
  readonly #settings: Settings;
  readonly #surroundings: Surroundings;
  readonly #sessions = new ChurnSet<Session>();
  readonly #invitations = new WeakMap<Call, Invitation>();

  constructor(connection: Connection, agent: UserAgent, settings: Settings, surroundings: Surroundings) {
    super();
    this.transfers = new Transfers(agent, this, settings.followsTransfers);
    this.#connection = connection;
    this.#agent = agent;
    this.#settings = settings;
    this.#surroundings = surroundings;
    this.calls = new Calls(connection, {
      transport: settings.ice === 'offered' ? 'ice' : 'raw',
      carries: ['security', 'feedback', 'extendedReports'],
      holdsByDirection: true,
      mutableContents: settings.mutableContents,
      maxToneMs: settings.maxToneMs,
      servers: settings.stun || settings.turn ? () => surroundings.servers() : undefined,
      place: (call) => this.place(call),
    });
    agent.handle('INVITE', async (invite) => {
      if (connection.status === 'connecting') await this.#connecting();
      if (connection.status !== 'connected') invite.respond(480);
      else if (!invite.answered) this.#receive(invite);
    });
  }

  /** Resolves when every call has ended, and the far ends have been told. */
  async idle(): Promise<void> {
    while (this.#sessions.size > 0) await this.next('idle');
  }

  /** Stops waiting for a call whose far end does not answer our last request. */
  release(session: Session): void {
    this.#sessions.delete(session);
    if (this.#sessions.size === 0) this.emit('idle');
  }

  /** Places a call that no client asked for. @throws BusError */
  dial(id: string, { video, ...invitation }: Invitation & { readonly video?: boolean }): Call {
    const { contacts } = this.#connection;
    const handle = contacts.ensure(id);
    const target = { handleType: HandleType.Contact, handle, id: contacts.inspect(handle) };
    const properties = toQualified(tp.Call, { InitialAudio: true, InitialVideo: video });
    const call = this.calls.create({ target, properties }, (made) => this.place(made));
    this.#invitations.set(call, invitation);
    call.channel.announce();
    call.accept();
    return call;
  }

  invitationOf(call: Call): Invitation | undefined {
    return this.#invitations.get(call);
  }

  /** The hooks of an outgoing call. */
  place(call: Call): CallHooks {
    const agent = this.#agent;
    if (agent.draining) throw BusError.telepathy('ServiceBusy', 'the connection manager is shutting down');
    const target = parseAddress(call.peer, agent.identity.uri);
    const uri = this.#settings.bareHash ? formatUri(target).replaceAll('%23', '#') : formatUri(target);
    const lines = new MediaLines(this.#settings.encryption);
    let session: Session | undefined;
    return {
      accept: async () => {
        // If this fails, so will the INVITE, which then says why.
        lines.signallingHost = await this.#surroundings
          .localHostFor(agent.identity.proxy ?? target)
          .catch(() => '');
        if (call.ended) return;
        const media = new CallNegotiator(call, lines);
        session = new OutgoingSession(agent, uri, media, this.#invitations.get(call));
        session.on('progress', (status, phrase) => reportProgress(call, status, phrase));
        session.on('answered', () => call.remoteAccepted());
        this.#join(call, session);
      },
      hangup: () => session?.hangUp(),
      renegotiate: () => session?.renegotiate(),
    };
  }

  /** Resolves when the account has connected or failed to, or is taking too long. */
  async #connecting(): Promise<void> {
    let stop: (() => void) | undefined;
    const changed = new Promise((resolve) => (stop = this.#connection.on('status', resolve)));
    await within(MAX_CONNECTING_MS, changed).catch(() => undefined);
    stop?.();
  }

  #receive(invite: ServerTransaction): void {
    if (IncomingSession.refuses(invite)) return;
    const from = identifierOf(invite.request.from.uri);
    if (this.#surroundings.blocks(from)) return invite.respond(603);
    this.transfers.screen(invite);
    if (!invite.answered) this.emit('invite', invite);
    if (invite.answered) return;
    const lines = new MediaLines(this.#settings.encryption);
    lines.signallingHost = invite.flow.local.host;
    const sdp = sdpOf(invite.request);
    let offer: RemoteOffer | undefined;
    try {
      offer = sdp === undefined ? undefined : lines.readOffer(sdp);
    } catch (error) {
      log.sip.debug(`a call from ${from} was refused: ${messageOf(error)}`);
      return invite.respond(488, warning(messageOf(error)));
    }
    const offered = offer?.description.length ? offer.description : undefined;
    const usesIce = this.#settings.ice !== 'off' && offered?.some(({ credentials }) => credentials);
    const transport = offered && (usesIce ? 'ice' : 'raw');
    const contents = offered ?? [{ type: 'audio' }];
    const call = this.calls.receive({ from, contents, transport }, (incoming) => {
      // Before the session hears of it, which would end the call as if by a hang-up.
      invite.on('cancelled', (by) => incoming.end(missedReasonOf(by)));
      const session = new IncomingSession(this.#agent, invite, new CallNegotiator(incoming, lines, offer));
      this.#join(incoming, session, invite);
      return {
        ringing: () => session.alert(180),
        queued: () => session.alert(182),
        accept: () => session.accept(),
        hangup: (reason) => session.hangUp(statusOf(reason)),
        renegotiate: () => session.renegotiate(),
      };
    });
    if (!call) invite.respond(486);
  }

  #join(call: Call, session: Session, invite?: ServerTransaction): void {
    this.#sessions.add(session);
    session.on('digit', (digit) => call.remotePressed(digit));
    this.transfers.join(call, session, invite);
    session.on('ended', (failure) => call.end(failure && callReasonOf(failure)));
    session.on('finished', () => this.release(session));
    this.emit('session', call, session, invite);
  }
}
