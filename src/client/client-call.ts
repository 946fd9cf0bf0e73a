import type { Peer, Proxy } from '../bus/index.js';
import { DIGITS } from '../model/keypad.js';
import type { MediaType } from '../model/media.js';
import {
  BusError,
  CallMemberFlags,
  CallState,
  errorName,
  fromQualified,
  LocalHoldState,
  MediaStreamDirection,
  MediaStreamType,
  tp,
  type Variants,
} from '../spec/index.js';
import { reasonFromWire, reasonToWire, type CallReason, type WireReason } from '../spec/reasons.js';
import { Emitter } from '../util/emitter.js';
import type { Account } from './account.js';

/** The audio or the video of a call. */
export class CallContent {
  readonly path: string;
  readonly name: string;
  readonly type: MediaType;
  readonly #peer: Peer;

  /** @internal */
  static async open(peer: Peer, path: string): Promise<CallContent> {
    const { Name = '', Type } = await peer.proxy(path, tp.Content).getAll();
    return new CallContent(peer, path, Name, Type === MediaStreamType.Video ? 'video' : 'audio');
  }

  private constructor(peer: Peer, path: string, name: string, type: MediaType) {
    this.#peer = peer;
    this.path = path;
    this.name = name;
    this.type = type;
  }

  /** Starts or stops sending. A content that the far end adds sends nothing until this is called. */
  async setSending(send: boolean): Promise<void> {
    const streams = await this.#peer.proxy(this.path, tp.Content).get('Streams');
    await Promise.all(streams.map((path) => this.#peer.proxy(path, tp.Stream).call('SetSending', send)));
  }

  mute(muted: boolean): Promise<void> {
    return this.#peer.proxy(this.path, tp.Mute).call('RequestMuted', muted);
  }

  remove(): Promise<void> {
    return this.#peer.proxy(this.path, tp.Content).call('Remove');
  }
}

export type CallStateName = keyof typeof CallState;

/** Why a call ended. `error` is empty when nothing went wrong. */
export interface CallEnd extends Required<CallReason> {
  /** Whether the contact at the far end ended it. */
  readonly remote: boolean;
}

interface ClientCallEvents {
  state: [state: CallStateName, reason: Required<CallReason>];
  /** The far end is being alerted. */
  ringing: [];
  remoteHold: [held: boolean];
  contentAdded: [content: CallContent];
  contentRemoved: [content: CallContent, reason: Required<CallReason>];
  ended: [end: CallEnd];
}

const STATES = Object.keys(CallState) as CallStateName[];

/** A call as its user sees it. Its channel is closed when it ends. */
export class ClientCall extends Emitter<ClientCallEvents> {
  readonly busName: string;
  readonly path: string;
  /** The identifier of the contact at the far end. */
  readonly peerId: string;
  readonly outgoing: boolean;
  /** Resolves when the call ends, however that happens. */
  readonly ended: Promise<CallEnd> = this.next('ended').then(([end]) => end);
  readonly #peer: Peer;
  readonly #proxy: Proxy<typeof tp.Call>;
  readonly #peerHandle: number;
  /** Undefined until its properties have been read. */
  readonly #contents = new Map<string, CallContent | undefined>();
  readonly #unwatchAccount: () => void;
  #state: CallStateName = 'Unknown';
  #peerFlags = 0;

  /** @internal */
  static async open(account: Account, path: string, properties: Variants): Promise<ClientCall> {
    const call = new ClientCall(account, path, properties);
    try {
      const { CallState = 0, CallStateReason, CallMembers, Contents = [] } = await call.#proxy.getAll();
      call.#peerFlags = CallMembers?.get(call.#peerHandle) ?? 0;
      call.#setState(CallState, CallStateReason ?? [0, 0, '', '']);
      await Promise.all(Contents.map((content) => call.#addContent(content)));
      return call;
    } catch (error) {
      call.#lose(errorName('Confused'), 'the call could not be read');
      throw error;
    }
  }

  private constructor(account: Account, path: string, properties: Variants) {
    super();
    const { TargetID = '', TargetHandle = 0, Requested = false } = fromQualified(tp.Channel, properties);
    this.busName = account.busName;
    this.path = path;
    this.peerId = TargetID;
    this.outgoing = Requested;
    this.#peer = account.peer;
    this.#peerHandle = TargetHandle;
    this.#proxy = account.peer.proxy(path, tp.Call);
    this.#proxy.on('CallStateChanged', (state, _flags, reason) => this.#setState(state, reason));
    this.#proxy.on('CallMembersChanged', (flags) => this.#setPeerFlags(flags.get(TargetHandle)));
    this.#proxy.on('ContentAdded', (content) => void this.#addContent(content));
    this.#proxy.on('ContentRemoved', (removed, reason) => {
      const content = this.#contents.get(removed);
      this.#contents.delete(removed);
      if (content) this.emit('contentRemoved', content, reasonFromWire(reason));
    });
    this.#peer.proxy(path, tp.Channel).on('Closed', () => this.#lose('', 'the channel was closed'));
    this.#unwatchAccount = account.on('disconnected', (error) =>
      this.#lose(errorName('Disconnected'), error?.message ?? 'the account was disconnected'),
    );
  }

  get state(): CallStateName {
    return this.#state;
  }

  get remoteHeld(): boolean {
    return (this.#peerFlags & CallMemberFlags.Held) !== 0;
  }

  get contents(): CallContent[] {
    return [...this.#contents.values()].flatMap((content) => content ?? []);
  }

  /** Resolves once media can flow. If the call ends first, rejects with a BusError that says why. */
  async active(): Promise<void> {
    while (this.#state !== 'Active') await this.#unlessEnded(this.next('state'));
  }

  /** Answers an incoming call, or sends out one from `createCall`. */
  async accept(): Promise<void> {
    await this.#initialised();
    await this.#proxy.call('Accept');
  }

  /** Tells the caller that the user is being alerted. */
  async ring(): Promise<void> {
    await this.#initialised();
    await this.#proxy.call('SetRinging');
  }

  /** Ends the call, or refuses an incoming one. Does nothing to a call that has ended. */
  async hangUp(reason: CallReason = { reason: 'UserRequested' }): Promise<void> {
    const [, ...args] = reasonToWire(reason);
    try {
      await this.#proxy.call('Hangup', ...args);
    } catch (error) {
      if (this.#state !== 'Ended') throw error;
    }
  }

  /** Resolves once the media has stopped, or has started again. */
  async hold(held: boolean): Promise<void> {
    const proxy = this.#peer.proxy(this.path, tp.Hold);
    await proxy.call('RequestHold', held);
    let [state] = await proxy.call('GetHoldState');
    while (state !== LocalHoldState.Held && state !== LocalHoldState.Unheld)
      [state] = await this.#nextSignal<[number, number]>((heard) => proxy.on('HoldStateChanged', heard));
    if (held !== (state === LocalHoldState.Held))
      throw BusError.telepathy('NotAvailable', `the call could not be ${held ? 'held' : 'taken off hold'}`);
  }

  mute(muted: boolean): Promise<void> {
    return this.#peer.proxy(this.path, tp.Mute).call('RequestMuted', muted);
  }

  /** Sends a dial string. Resolves when it has been sent, with whatever followed a "w". */
  async sendTones(tones: string): Promise<string> {
    const dtmf = this.#dtmf;
    await dtmf.call('MultipleTones', tones);
    if (await dtmf.get('CurrentlySendingTones'))
      await this.#nextSignal<[boolean]>((heard) => dtmf.on('StoppedTones', heard));
    return dtmf.get('DeferredTones');
  }

  /** Holds down one of the keys 0-9, *, # and A-D until `stopTone`. */
  async startTone(key: string): Promise<void> {
    const event = DIGITS.split('').indexOf(key.toUpperCase());
    if (event < 0) throw BusError.telepathy('InvalidArgument', `there is no key "${key}"`);
    await this.#dtmf.call('StartTone', event);
  }

  async stopTone(): Promise<void> {
    await this.#dtmf.call('StopTone');
  }

  async addContent(type: MediaType, name: string = type): Promise<CallContent> {
    const wireType = type === 'audio' ? MediaStreamType.Audio : MediaStreamType.Video;
    const path = await this.#proxy.call('AddContent', name, wireType, MediaStreamDirection.Bidirectional);
    const content = await this.#addContent(path);
    if (!content) throw BusError.telepathy('NotAvailable', `the ${type} was removed at once`);
    return content;
  }

  get #dtmf(): Proxy<typeof tp.ContentDTMF> {
    const audio = this.contents.find(({ type }) => type === 'audio');
    if (!audio) throw BusError.telepathy('NotAvailable', 'the call has no audio');
    return this.#peer.proxy(audio.path, tp.ContentDTMF);
  }

  /** A manager may announce an incoming call while it still looks for a path, and refuse an answer until then. */
  async #initialised(): Promise<void> {
    if (!this.outgoing && this.#state === 'Initialising') await this.next('state');
  }

  async #unlessEnded<Result>(promise: Promise<Result>): Promise<Result> {
    const ended = this.ended.then(({ reason, error, message }) => {
      throw new BusError(error || errorName('Terminated'), message || `the call ended: ${reason}`);
    });
    return Promise.race([promise, ended]);
  }

  async #nextSignal<Args extends unknown[]>(
    listen: (heard: (...args: Args) => void) => () => void,
  ): Promise<Args> {
    let stop: (() => void) | undefined;
    try {
      return await this.#unlessEnded(
        new Promise<Args>((resolve) => (stop = listen((...args) => resolve(args)))),
      );
    } finally {
      stop?.();
    }
  }

  /** Gives undefined for a content that goes before it can be read. */
  async #addContent(path: string): Promise<CallContent | undefined> {
    if (!this.#contents.has(path)) this.#contents.set(path, undefined);
    const content = await CallContent.open(this.#peer, path).catch(() => undefined);
    if (content && this.#contents.has(path) && !this.#contents.get(path)) {
      this.#contents.set(path, content);
      this.emit('contentAdded', content);
    }
    return this.#contents.get(path);
  }

  #setPeerFlags(flags = this.#peerFlags): void {
    const changed = flags ^ this.#peerFlags;
    this.#peerFlags = flags;
    if (changed & flags & CallMemberFlags.Ringing) this.emit('ringing');
    if (changed & CallMemberFlags.Held) this.emit('remoteHold', this.remoteHeld);
  }

  #lose(error: string, message: string): void {
    this.#setState(
      CallState.Ended,
      reasonToWire({ reason: error ? 'NetworkError' : 'UserRequested', error, message }),
    );
  }

  #setState(code: number, wire: WireReason): void {
    const state = STATES[code] ?? 'Unknown';
    if (state === this.#state || this.#state === 'Ended') return;
    const reason = reasonFromWire(wire);
    this.#state = state;
    this.emit('state', state, reason);
    if (state !== 'Ended') return;
    this.#unwatchAccount();
    this.#peer.forget(this.path);
    this.#contents.clear();
    // It may have closed already.
    this.#peer
      .proxy(this.path, tp.Channel)
      .call('Close')
      .catch(() => undefined);
    this.emit('ended', { ...reason, remote: wire[0] !== 0 && wire[0] === this.#peerHandle });
  }
}
