import { Account, MemoryBus, type Bus, type TextMessage } from '../src/client/index.js';
import { ConnectionManager, type Call as CoreCall } from '../src/cm/index.js';
import type { SipAccount } from '../src/sip/cm/account.js';
import { accountOf, MANAGER_NAME, sipProtocol } from '../src/sip/cm/protocol.js';
import { formatHostPort, formatUri } from '../src/sip/message/uri.js';
import { useWildcardSockets } from '../src/sip/network/datagrams.js';
import type { Session } from '../src/sip/session/session.js';
import type { ServerTransaction } from '../src/sip/stack/server-transaction.js';
import { ChurnMap } from '../src/util/churn.js';
import { Emitter } from '../src/util/emitter.js';
import { InputError } from '../src/util/input-error.js';
import { log, messageOf } from '../src/util/log.js';
import { Handler } from '../streaming/handler.js';
import { localOfCall } from '../streaming/io/ends.js';
import type { AttachOptions, Call as MediaCall } from '../streaming/media/call.js';
import { checkMediaOptions } from '../streaming/media/check-options.js';
import { bindWildcard } from '../streaming/native/wildcard-socket.js';
import { PhoneCall } from './call.js';
import { Pcap } from './capture/pcap.js';
import { mask, sipMessageOf, type SipMessage } from './capture/sip-message.js';
import { Exchanges } from './exchange.js';
import { abandon } from './line.js';
import {
  callerOf,
  DTMF_MODES,
  fieldsOf,
  parametersOf,
  targetOf,
  type DialOptions,
  type PhoneOptions,
} from './options.js';
import { refusedOutcome, type Outcome } from './outcome.js';
import { sendText, textMessageOf, type TextOptions } from './texts.js';
import { CallError, describeMs, waitFor, WaitError, type WaitOptions } from './waits.js';

export interface PhoneEvents {
  /**
   * Somebody is calling. With no listener, callers get 486. If a listener throws or rejects, its call is ended, and
   * fails with that error.
   */
  call: [call: PhoneCall];
  /** A caller was refused with no `call` event: the phone was busy, or the offer was of no use. */
  refused: [outcome: Outcome, messages: readonly SipMessage[]];
  /** An INVITE came that breaks SIP's grammar. It is no call. */
  unreadable: [invite: SipMessage, fault: string];
  /** A text message has come. With no listener, its sender gets 480. */
  text: [message: TextMessage];
  /** Each SIP message, also those of no call. */
  trace: [message: SipMessage];
  /** The registration is lost for good, and the phone with it. */
  disconnected: [error: Error];
}

/** A SIP phone for a program to use. It holds a connection manager, a handler and a client, on a bus of their own. */
export class Phone extends Emitter<PhoneEvents> {
  /** @internal */
  readonly handler: Handler;
  /** @internal */
  readonly handlerBus: Bus;
  readonly #options: PhoneOptions;
  readonly #bus: MemoryBus;
  readonly #exchanges = new Exchanges();
  /** By channel, until each has its result. */
  readonly #calls = new ChurnMap<string, PhoneCall>();
  readonly #replacements = new WeakSet<PhoneCall>();
  readonly #listenerCounts = new Map<keyof PhoneEvents, number>();
  // These three are set by `#start`, before anybody has the phone.
  #manager!: ConnectionManager;
  #account!: Account;
  #sip!: SipAccount;
  #pcap: Pcap | undefined;
  /** Set until whoever opens the phone has had the chance to listen for calls. */
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  /** The call whose media the handler is asking about. */
  #attaching: PhoneCall | undefined;

  /**
   * Resolves once the phone listens and, with an account, is registered.
   * @throws InputError for a bad option, and Error if it cannot listen or register.
   */
  static async open(options: PhoneOptions = {}): Promise<Phone> {
    const phone = await Phone.create(options);
    const connected = phone.connect();
    phone.#opening = connected
      .catch(() => undefined)
      .then(() => new Promise(setImmediate))
      .then(() => (phone.#opening = undefined));
    try {
      await connected;
      return phone;
    } catch (error) {
      await phone.close().catch(() => undefined);
      throw error;
    }
  }

  /** @internal `open` without `connect`. */
  static async create(options: PhoneOptions): Promise<Phone> {
    const { media, dtmfMode } = options;
    if (dtmfMode !== undefined && !DTMF_MODES.includes(dtmfMode))
      throw new InputError(`dtmfMode is one of ${DTMF_MODES.join(', ')}, not "${dtmfMode}"`);
    const taken = (['source', 'sink', 'taps'] as const).find((end) => (media as AttachOptions)?.[end]);
    if (taken) throw new InputError(`a phone takes no media.${taken}: each call has play() and record()`);
    if (media) await checkMediaOptions(media);
    useWildcardSockets(bindWildcard);
    const bus = new MemoryBus();
    const phone = new Phone(options, bus, await bus.connect());
    try {
      await phone.#start();
      return phone;
    } catch (error) {
      await phone.close();
      throw error instanceof InputError ? error : new InputError(messageOf(error));
    }
  }

  private constructor(options: PhoneOptions, bus: MemoryBus, handlerBus: Bus) {
    super();
    this.#options = options;
    this.#bus = bus;
    this.handlerBus = handlerBus;
    this.handler = new Handler(handlerBus, (index) => this.#mediaOf(index), { threads: options.threads });
  }

  /** The local port for SIP over UDP and TCP. With TLS there is none. */
  get port(): number | undefined {
    return this.#sip.port;
  }

  /** An address at which the phone can be called: its account's, or else its own host and port. */
  get uri(): string {
    const { account, register = true, address = '0.0.0.0' } = this.#options;
    const { uri } = this.#sip.agent.identity;
    if (account !== undefined && register) return formatUri(uri);
    const host = address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address;
    return `sip:${uri.user}@${formatHostPort({ host, port: this.port })}`;
  }

  /** The calls that have not ended. */
  get calls(): PhoneCall[] {
    return [...this.#calls.values()].filter(({ state }) => state !== 'ended');
  }

  /** @internal */
  get manager(): ConnectionManager {
    return this.#manager;
  }

  override on<Name extends keyof PhoneEvents>(
    name: Name,
    listener: (...args: PhoneEvents[Name]) => unknown,
  ): () => void {
    const count = (change: number): unknown =>
      this.#listenerCounts.set(name, (this.#listenerCounts.get(name) ?? 0) + change);
    const guarded = async (...args: PhoneEvents[Name]): Promise<void> => {
      try {
        await listener(...args);
      } catch (error) {
        if (args[0] instanceof PhoneCall) abandon(args[0].line, error);
        else log.app.warn(`a listener for "${name}" threw: ${messageOf(error)}`);
      }
    };
    let off: (() => void) | undefined = super.on(name, (...args) => void guarded(...args));
    count(1);
    return () => {
      if (off) count(-1);
      off?.();
      off = undefined;
    };
  }

  /** @internal Listens, and registers if the account has a registrar. Rejects in plain words. */
  async connect(): Promise<void> {
    await this.#account.connect().catch((error: unknown) => {
      const registers = parametersOf(this.#options)['use-registrar'];
      throw new Error(`${registers ? 'cannot register: ' : ''}${messageOf(error)}`, { cause: error });
    });
    this.#account.on('disconnected', (error) => {
      if (error) this.emit('disconnected', new Error(`the registration was lost: ${error.message}`));
    });
  }

  /** Places a call, and resolves once it is answered. Rejects with a CallError, which has any SIP status. */
  async call(to: string, options: DialOptions & WaitOptions = {}): Promise<PhoneCall> {
    options.signal?.throwIfAborted();
    const call = this.dial(to, options);
    await call.waitForAnswer(options);
    return call;
  }

  /**
   * Places a call and gives it at once, for a script that cares for its ringing or its early media.
   * @throws InputError for a bad address or header, and CallError if the phone can place no more calls.
   */
  dial(to: string, { headers, from, followRedirects }: DialOptions = {}): PhoneCall {
    const { identity } = this.#sip.agent;
    const target = this.#targetOf(to);
    const invitation = {
      headers: fieldsOf(headers),
      followRedirects,
      identity: from === undefined ? undefined : { ...identity, ...callerOf(from, identity.uri) },
    };
    if (this.#closing) throw new CallError('the phone is closed');
    const { playVideo, recordVideo, showVideo } = this.#options.media ?? {};
    const video = Boolean(playVideo ?? recordVideo ?? showVideo);
    try {
      return this.#callOf(this.#sip.calls.dial(target, { ...invitation, video }));
    } catch (error) {
      throw new CallError(messageOf(error));
    }
  }

  /** Resolves with the next call that comes, which is not answered yet. */
  waitForCall(options: WaitOptions = {}): Promise<PhoneCall> {
    return this.#waitFor('call', options);
  }

  /**
   * Sends a text message. Resolves with 200, or with 202 if a server keeps it for later.
   * Rejects with a CallError, which has any SIP status, or with an InputError.
   */
  async sendText(to: string, text: string, options: TextOptions = {}): Promise<number> {
    if (this.#closing) throw new CallError('the phone is closed');
    return sendText(this.#sip.messages, this.#targetOf(to), text, options, (reject) => this.#onClose(reject));
  }

  /** Resolves with the next text message that comes. */
  waitForText(options: WaitOptions = {}): Promise<TextMessage> {
    return this.#waitFor('text', options);
  }

  /** Hangs up, and resolves when the far ends have been told and the files are complete. Rejects if the pcap is not. */
  close(): Promise<void> {
    return (this.#closing ??= this.#shutDown());
  }

  async #shutDown(): Promise<void> {
    for (const { line } of this.#calls.values()) line.hurry();
    while (this.#calls.size > 0) await Promise.all([...this.#calls.values()].map((call) => call.hangUp()));
    await this.#manager?.close();
    await this.handler.close();
    this.#bus.close();
    await this.#pcap?.close();
  }

  async #start(): Promise<void> {
    const { maxCalls, pcap, followTransfers } = this.#options;
    this.#manager = await ConnectionManager.start(await this.#bus.connect(), {
      name: MANAGER_NAME,
      protocols: [sipProtocol],
      media: { handleChannel: (busName, channel) => this.#stream(busName, channel) },
      maxCalls,
      isPrivate: true,
    });
    const made = this.#manager.next('connection');
    const parameters = parametersOf(this.#options);
    this.#account = await Account.requestIgnoringCalls(await this.#bus.connect(), {
      manager: MANAGER_NAME,
      protocol: sipProtocol.name,
      parameters,
    });
    this.#sip = accountOf((await made)[0]);
    if (pcap !== undefined) this.#pcap = await Pcap.open(pcap);

    const { tap, calls, messages } = this.#sip;
    messages.take = (message) => {
      if (!this.#listenerCounts.get('text')) return 480;
      this.emit('text', textMessageOf(message));
      return 200;
    };
    tap.on('message', (message) => {
      this.#pcap?.addMessage(message);
      if (this.#listenerCounts.get('trace')) this.emit('trace', sipMessageOf(message));
      this.#exchanges.take(message);
    });
    this.#exchanges.on('refused', (exchange) =>
      this.emit('refused', refusedOutcome(exchange), exchange.messages.map(sipMessageOf)),
    );
    this.#exchanges.on('unreadable', (invite, fault) =>
      this.emit('unreadable', sipMessageOf(invite), mask(fault)),
    );
    calls.on('invite', (invite) => {
      if (this.#closing) invite.respond(503);
      else if (!this.#takesCalls && !calls.transfers.replacesCall(invite)) invite.respond(486);
    });
    calls.on('session', (core, session, invite) => this.#join(this.#callOf(core), session, invite));

    const { transfers } = calls;
    const isOnForAccount = transfers.follows;
    transfers.follows = (core) => followTransfers ?? (core.outgoing || isOnForAccount(core));
    transfers.answersReplacements = true;
    transfers.on('referred', (core, { replaces }, next) =>
      this.#callOf(core).giveWayTo(this.#callOf(next), {
        role: 'receiver',
        attended: replaces !== undefined,
      }),
    );
    transfers.on('replacing', (core, next) => {
      this.#replacements.add(this.#callOf(next));
      this.#callOf(core).giveWayTo(this.#callOf(next), { role: 'target', attended: true });
    });
    transfers.on('declined', (core, { uri, replaces }, status, error) => {
      const { line } = this.#callOf(core);
      line.noteTransfer({
        role: 'receiver',
        to: uri,
        attended: replaces !== undefined,
        atMs: line.nowMs,
        status,
        error,
      });
    });
  }

  #targetOf(to: string): string {
    return targetOf(to, this.#options.account === undefined ? undefined : this.#sip.agent.identity.uri);
  }

  #onClose(reject: (error: Error) => void): () => void {
    return this.handlerBus.on('closed', () => reject(new CallError('the phone is closed')));
  }

  #waitFor<Name extends 'call' | 'text'>(name: Name, options: WaitOptions): Promise<PhoneEvents[Name][0]> {
    return waitFor(
      (resolve, reject) => {
        // The listener goes at once, or it would seem to take a second one that came with the first.
        const take = (...[value]: PhoneEvents[Name]): void => {
          stop();
          resolve(value);
        };
        const stops = [this.on(name, take), this.#onClose(reject)];
        const stop = (): void => stops.forEach((each) => each());
        return stop;
      },
      options,
      (timeoutMs) =>
        new WaitError(
          `no ${name} came in ${describeMs(timeoutMs)}`,
          { digits: '', soundMs: 0, audio: false },
          true,
        ),
    );
  }

  get #takesCalls(): boolean {
    return this.#opening !== undefined || Boolean(this.#listenerCounts.get('call'));
  }

  #callOf(core: CoreCall): PhoneCall {
    const { channel } = core;
    const known = this.#calls.get(channel.path);
    if (known) return known;
    const call = new PhoneCall(core, this.#sip, this.#account, this.#options);
    this.#calls.set(channel.path, call);
    void call.ended.then(() => this.#calls.delete(channel.path));
    return call;
  }

  #join(call: PhoneCall, session: Session, invite: ServerTransaction | undefined): void {
    call.line.setSession(session, invite);
    const stopFollowing = this.#exchanges.claim(call.line.exchange, session.id);
    void call.ended.then(() => {
      stopFollowing();
      this.#sip.calls.release(session);
    });
    if (invite && !this.#replacements.has(call)) void this.#offer(call);
  }

  async #offer(call: PhoneCall): Promise<void> {
    await this.#opening;
    if (this.#takesCalls) return this.emit('call', call);
    await call.reject(486);
    this.emit('refused', refusedOutcome(call.line.exchange), call.messages);
  }

  #stream(busName: string, channel: string): Promise<MediaCall> {
    const core = this.#sip.calls.calls.all.findLast((one) => one.channel.path === channel);
    this.#attaching = core && this.#callOf(core);
    const media = this.handler.handleChannel(busName, channel);
    this.#attaching?.line.setMedia(media.catch(() => undefined));
    this.#attaching = undefined;
    return media;
  }

  #mediaOf(index: number): AttachOptions {
    const { media = {}, dtmfMode } = this.#options;
    const given = localOfCall(media, index);
    const pcap = this.#pcap;
    return {
      ...given,
      ...this.#attaching?.endsFor(given),
      sendKeysAs: dtmfMode === 'info' ? undefined : (dtmfMode ?? given.sendKeysAs),
      onPacket: pcap && ((packet) => pcap.addPacket(packet)),
    };
  }
}
