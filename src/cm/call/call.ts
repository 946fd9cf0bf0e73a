import type { Service } from '../../bus/index.js';
import type { Direction } from '../../model/media.js';
import { BusError, CallFlags, CallState, errorName, tp } from '../../spec/index.js';
import { reasonToWire, type CallReason, type WireReason } from '../../spec/reasons.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import type { Channel } from '../channel.js';
import { addCallInterface } from './call-service.js';
import { CallStatus } from './call-status.js';
import { Contents, type Content } from './content.js';
import { BY_USER, PROGRESS, type CallContext, type MediaSettings, type Origin } from './context.js';
import { addChannelDtmf, relayTones, type Tones } from './dtmf.js';
import { Hold } from './hold.js';
import { Mute } from './mute.js';
import { Negotiation } from './negotiation.js';
import { Signalling } from './signalling.js';
import type { Stream } from './stream.js';
import type { CallDescription, CallHooks, MemberFlags, NewContent } from './types.js';

/** How long a client has to close the channel of a call that has ended. */
const LINGER_MS = 30_000;

export interface CallSetup {
  readonly contents: readonly NewContent[];
  readonly initialTones: string;
  readonly settings: MediaSettings;
  readonly ownMedia: boolean;
  readonly hooksFor: (call: Call) => CallHooks;
}

interface CallEvents {
  /** A content was added after the call began, by either end. */
  content: [content: Content];
  /** Both ends have accepted. */
  answered: [];
  /** @internal One has gone, and the call goes on. */
  contentRemoved: [content: Content];
  /** @internal */
  remoteHold: [held: boolean];
  /** However it ended. Free what the call holds here. */
  ended: [reason: CallReason];
}

/** One call. Its methods report what the far end did; its hooks hear what the far end must be told. */
export class Call extends Emitter<CallEvents> {
  readonly channel: Channel;
  /** Offer and answer for all of its streams at once. */
  readonly negotiation: Negotiation = new Negotiation({
    streams: () => this.streams,
    ended: () => this.ended,
    addOffered: (content) => {
      const carried = this.channel.connection.protocol.calls?.includes(content.type);
      if (carried && !this.#contents.hasHad(content.name)) this.addContent(content);
    },
    setHeld: (held) => this.#context.settings.holdsByDirection && this.setMember(this.peer, { held }),
    holding: () => this.held,
    restoreHold: () => {
      if (this.#context.hold.restore()) this.#tellOfHold();
      this.#update();
    },
    renegotiate: () => this.#context.renegotiate(),
  });
  readonly #context: CallContext;
  readonly #status: CallStatus;
  readonly #service: Service<typeof tp.Call>;
  readonly #contents: Contents;
  readonly #mute: Mute;
  readonly #dtmf: ReturnType<typeof addChannelDtmf>;
  /** Unset until the protocol has given its hooks. */
  #signalling: Signalling | undefined;
  #initialTones: string;

  /** @internal */
  constructor(channel: Channel, { contents, initialTones, settings, ownMedia, hooksFor }: CallSetup) {
    super();
    const { connection, requested } = channel;
    this.channel = channel;
    this.#initialTones = initialTones;
    this.#status = new CallStatus(
      () => this.#service,
      connection.contacts,
      requested ? CallState.PendingInitiator : CallState.Initialised,
      this.#wire(BY_USER, requested ? 'local' : 'remote'),
    );
    this.#context = {
      connection,
      settings,
      ownMedia,
      status: this.#status,
      hold: new Hold(channel, (held) => this.requestHold(held)),
      update: () => this.#update(),
      canRenegotiate: () => this.#signalling?.canRenegotiate === true,
      renegotiate: () => this.#signalling?.renegotiate(),
    };
    this.#contents = new Contents(this.#context, channel.path, (...args) => this.#contentRemoved(...args));
    this.#service = addCallInterface(channel, this.#context, contents, {
      alert: (how) => this.alert(how),
      accept: () => this.accept(),
      addContent: (content, direction) => this.#addOwnContent(content, direction).path,
      hangUp: (reason) => this.hangUp(reason),
      contentPaths: () => this.contents.map(({ path }) => path),
    });
    this.#mute = new Mute(
      (implementation) => channel.addInterface(tp.Mute, implementation),
      (muted) => {
        for (const content of this.contents) content.mute.set([muted]);
        this.#update();
      },
    );
    this.#dtmf = addChannelDtmf(channel, () => this.#tones, initialTones);
    let wasAnnounced = false;
    channel.on('announced', () => (wasAnnounced = true));
    channel.on('closing', () => {
      if (wasAnnounced) this.#warnIfUnhandled();
      this.hangUp(BY_USER);
    });

    if (channel.target.handle) this.setMember(this.peer, {});
    for (const content of contents) this.#addContent(content, 'sendrecv', true);
    this.#signalling = new Signalling(hooksFor(this), (error) => this.fail(error));
    if (requested) for (const stream of this.streams) stream.prepare();
  }

  /** The identifier of the contact who called or was called; empty in a conference. */
  get peer(): string {
    return this.channel.target.id;
  }

  get outgoing(): boolean {
    return this.channel.requested;
  }

  get ended(): boolean {
    return this.#status.ended;
  }

  /** Whether both ends have accepted, and it has not ended. */
  get answered(): boolean {
    return this.#status.accepted;
  }

  /** Whether the user has put the call on hold. */
  get held(): boolean {
    return this.#context.hold.held;
  }

  /** @internal Whether the far end has put it on hold. */
  get remoteHeld(): boolean {
    return this.#status.isHeldBy(this.channel.target.handle);
  }

  get contents(): Content[] {
    return this.ended ? [] : this.#contents.all;
  }

  get streams(): Stream[] {
    return this.contents.flatMap((content) => content.streams);
  }

  // Short for the same methods of `negotiation`.

  offer(): Promise<CallDescription> {
    return this.negotiation.offer();
  }

  answer(offer: CallDescription): Promise<CallDescription> {
    return this.negotiation.answer(offer);
  }

  acceptAnswer(answer: CallDescription): Promise<void> {
    return this.negotiation.acceptAnswer(answer);
  }

  /** A key press has come with the signalling. The handler tells of it, unless the media carried it too. */
  remotePressed(key: string): void {
    this.contents.find(({ type }) => type === 'audio')?.remotePressed(key);
  }

  /** The contact who was called is being alerted. */
  remoteRinging(): void {
    if (this.outgoing) this.#status.leaveQueue(this.#wire(PROGRESS, 'remote'));
    if (this.#status.state === CallState.Initialising)
      this.#status.setState(CallState.Initialised, this.#wire(PROGRESS, 'remote'));
    if (this.outgoing && this.#status.state === CallState.Initialised && this.peer)
      this.setMember(this.peer, { ringing: true });
  }

  /** The call waits in a queue at the far end, where nobody is being alerted. */
  remoteQueued(message = ''): void {
    if (!this.outgoing || this.#status.state > CallState.Initialised) return;
    this.#status.enterQueue(message, this.#wire(PROGRESS, 'remote'));
    if (this.peer) this.setMember(this.peer, { ringing: false });
  }

  /** The contact who was called has answered. */
  remoteAccepted(): void {
    const { state, locallyAccepted } = this.#status;
    if (!this.outgoing || !locallyAccepted || state > CallState.Initialised) return;
    const reason = this.#wire(PROGRESS, 'remote');
    this.#status.setState(CallState.Initialised, reason);
    this.#status.setState(CallState.Accepted, reason);
    if (this.peer) this.setMember(this.peer, { ringing: false });
    this.#update();
    if (this.answered) this.emit('answered');
  }

  /** The call is being diverted to another contact. */
  remoteForwarded(): void {
    this.#status.setFlag(CallFlags.Forwarded, true, this.#wire({ reason: 'Forwarded' }, 'remote'));
  }

  /** Adds a member, or changes the flags that are given. Report hold before taking the offer that brings it. */
  setMember(id: string, flags: MemberFlags): void {
    const handle = this.channel.connection.contacts.ensure(id);
    const wasHeld = this.remoteHeld;
    this.#status.setMember(handle, flags, reasonToWire(PROGRESS, handle));
    if (this.remoteHeld !== wasHeld) this.emit('remoteHold', !wasHeld);
    this.#update();
  }

  /** A member has left, with their streams. */
  removeMember(id: string, reason: CallReason = BY_USER): void {
    const { contacts } = this.channel.connection;
    const handle = contacts.ensure(id);
    for (const stream of this.streams) if (stream.member === contacts.inspect(handle)) stream.remove(reason);
    this.#status.removeMembers([handle], reasonToWire(reason, handle));
  }

  /** The far end has added a content. Nothing is sent on it until the user agrees. @throws BusError */
  addContent(content: NewContent): Content {
    const added = this.#addContent(content, 'recvonly', false);
    this.#update();
    return added;
  }

  /** @internal What a client's SetRinging and SetQueued do. */
  alert(how: 'ringing' | 'queued'): void {
    if (this.outgoing) throw BusError.telepathy('InvalidArgument', `an outgoing call cannot be ${how} here`);
    if (this.#status.state !== CallState.Initialised)
      throw BusError.telepathy('NotAvailable', 'the call no longer waits for an answer');
    const flag = how === 'ringing' ? CallFlags.LocallyRinging : CallFlags.LocallyQueued;
    if (this.#status.setFlag(flag, true, this.#wire(PROGRESS, 'local')))
      this.#signalling?.tell((hooks) => hooks[how]?.());
  }

  /** @internal What a client's Accept does. */
  accept(): void {
    if (this.ended || this.#status.locallyAccepted)
      throw BusError.telepathy(
        'NotAvailable',
        `the call has ${this.ended ? 'ended' : 'been accepted already'}`,
      );
    this.#status.locallyAccepted = true;
    this.#status.setState(
      this.outgoing ? CallState.Initialising : CallState.Accepted,
      this.#wire(BY_USER, 'local'),
    );
    for (const stream of this.streams) {
      stream.directions.accept();
      stream.prepare();
    }
    this.#update();
    if (!this.outgoing && this.answered) this.emit('answered');
  }

  /** @internal What a client's RequestHold does. */
  requestHold(held: boolean): void {
    if (this.ended) throw BusError.telepathy('NotAvailable', 'the call has ended');
    this.#context.hold.request(held);
    this.#update();
  }

  /** The far end, or the network, has ended the call. */
  end(reason: CallReason = BY_USER): void {
    this.#end(reason, 'remote');
  }

  /** Ends the call from this side, as a client would: the `hangup` hook runs. */
  hangUp(reason: CallReason): void {
    this.#end(reason, 'local');
  }

  /** Hangs up because of something that was thrown. Does nothing if the call has ended. */
  fail(error: unknown): void {
    if (this.ended) return;
    const message = messageOf(error);
    if (!(error instanceof BusError)) log.cm.warn(`a call failed: ${message}`);
    const name = error instanceof BusError ? error.errorName : errorName('Confused');
    this.hangUp({ reason: name.includes('.Media.') ? 'MediaError' : 'InternalError', error: name, message });
  }

  get #tones(): Tones | undefined {
    return this.contents.find(({ type }) => type === 'audio')?.tones;
  }

  #wire(reason: CallReason, origin: Origin): WireReason {
    const { connection, target } = this.channel;
    return reasonToWire(reason, origin === 'local' ? connection.selfHandle : target.handle);
  }

  /** A dispatcher that finds no handler for a channel just closes it. */
  #warnIfUnhandled(): void {
    const { connection } = this.channel;
    const wasHandled = this.#status.locallyAccepted || this.#status.properties.CallFlags() !== 0;
    if (this.ended || wasHandled || !this.peer || connection.status !== 'connected') return;
    const what = this.outgoing ? `to ${this.peer} was not placed` : `from ${this.peer} was declined`;
    log.cm.warn(
      `the call ${what}: its channel was closed before any handler took it up; \`telepathy-media doctor\` may say why`,
    );
  }

  #addContent(wanted: NewContent, direction: Direction, initial: boolean): Content {
    const content = this.#contents.add(wanted, initial);
    content.mute.set([this.#mute.muted]);
    relayTones(content.tones, this.#dtmf);
    for (const member of this.#status.members)
      content.openStream(member, direction, initial && !this.outgoing);
    if (!initial) {
      this.#service.emit('ContentAdded', content.path);
      this.emit('content', content);
    }
    return content;
  }

  #addOwnContent(wanted: NewContent, direction: Direction): Content {
    const content = this.#addContent(wanted, direction, false);
    for (const stream of content.streams) stream.prepare();
    this.#context.renegotiate();
    this.#update();
    return content;
  }

  #contentRemoved(content: Content, reason: CallReason, origin: Origin): void {
    this.#service.emit('ContentRemoved', content.path, this.#wire(reason, origin));
    if (this.contents.length === 0) this.#end(reason, origin);
    content.close(reason);
    if (!this.ended) this.emit('contentRemoved', content);
    if (origin === 'local' && content.streams.some(({ steps }) => steps.told)) this.#context.renegotiate();
    this.#update();
  }

  #end(reason: CallReason, origin: Origin): void {
    if (this.ended) return;
    const byUser = reason.reason === 'UserRequested';
    const wire = this.#wire(reason, origin);
    this.#status.end(wire, byUser ? 'hangup-message' : 'debug-message');
    this.#signalling?.end(origin === 'local' ? reason : undefined);
    for (const content of this.#contents.all) {
      this.#service.emit('ContentRemoved', content.path, wire);
      content.close(reason);
    }
    this.emit('ended', reason);
    if (this.channel.closed) return;
    const timer = setTimeout(() => this.channel.close(), LINGER_MS).unref();
    this.channel.on('closing', () => clearTimeout(timer));
  }

  /** Brings the flows, and then everything that waits on them, into line with the call. */
  #update(): void {
    const signalling = this.#signalling;
    if (!signalling || this.ended) return;
    const { streams } = this;
    const { hold, ownMedia } = this.#context;
    for (const { media, directions, content, steps } of streams) {
      media.receiving.want(directions.shouldReceive);
      // Another's handler may know nothing of Mute, so it is told to stop sending.
      media.sending.want(steps.open && directions.shouldSend && (ownMedia || !content.mute.muted));
    }
    this.#updateState(streams);

    if (this.#mute.set(this.contents.map(({ mute }) => mute.muted)))
      signalling.tell((hooks) => hooks.mute?.(this.#mute.muted));
    if (streams.every(({ media }) => !media.sending.pending && !media.receiving.pending) && hold.settle()) {
      signalling.renegotiate();
      this.#tellOfHold();
    }
    if (this.#status.accepted) signalling.establish();
    if (this.#status.locallyAccepted && streams.every(({ media }) => !media.receiving.pending))
      signalling.accept(this.outgoing);
  }

  #tellOfHold(): void {
    this.#status.setFlag(CallFlags.LocallyHeld, this.held, this.#wire(BY_USER, 'local'));
    this.#signalling?.tell((hooks) => hooks.hold?.(this.held));
  }

  #updateState(streams: readonly Stream[]): void {
    if (!this.#status.accepted) return;
    // Only a conference has no streams, when other calls carry its media.
    const connected = streams.length === 0 || streams.some(({ steps }) => steps.connected);
    const lost: CallReason = { reason: 'ConnectivityError', error: errorName('ConnectionLost') };
    this.#status.setState(
      connected ? CallState.Active : CallState.Accepted,
      reasonToWire(connected ? PROGRESS : lost),
    );
    if (!connected || !this.#initialTones) return;
    if (!this.#tones?.busy) this.#tones?.dial(this.#initialTones);
    this.#initialTones = '';
  }
}
