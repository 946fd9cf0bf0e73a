import type { Peer, Proxy } from '../../../src/bus/index.js';
import type { TransportKind } from '../../../src/model/candidates.js';
import type { MediaType } from '../../../src/model/media.js';
import { SendingState, StreamTransportType, tp, type PropertyValues } from '../../../src/spec/index.js';
import type { Accepted } from '../../codecs/negotiation.js';
import type { AudioSession } from '../../engine/audio/session.js';
import type { VideoControls } from '../../engine/video/port.js';
import type { MediaCall } from '../../media/media-call.js';
import type { MediaStream } from '../../media/media-stream.js';
import { isGone, tell } from '../replies.js';
import { followMute, type Gains } from './controls.js';
import type { DescribedStream, DescriptionDriver } from './descriptions.js';
import { AlreadyHandled, MediaFailure } from './failure.js';
import { FlowFollower } from './flow.js';
import type { ToneDriver, ToneStream } from './tones.js';
import { TransportDriver } from './transport-driver.js';

/** What a stream needs to know of its content. */
export interface ContentContext {
  readonly type: MediaType;
  readonly call: MediaCall;
  readonly peer: Peer;
  readonly descriptions: DescriptionDriver;
  readonly tones: ToneDriver;
  gains(): Gains;
  videoControls(): VideoControls;
  expectsMediaFrom(contact: number): boolean;
}

type MediaProperties = Partial<PropertyValues<typeof tp.StreamMedia>>;

function kindOf({ Transport: transport = StreamTransportType.Unknown }: MediaProperties): TransportKind {
  if (transport === StreamTransportType.ICE) return 'ice';
  // Unknown is for a stream whose transport cannot be chosen; everyone is assumed to have Raw_UDP.
  if (transport === StreamTransportType.RawUDP || transport === StreamTransportType.Unknown) return 'raw';
  const name = Object.entries(StreamTransportType).find(([, value]) => value === transport)?.[0] ?? transport;
  throw new MediaFailure(
    'NotImplemented',
    `the ${name} transport is not supported; only Raw_UDP and ICE are`,
  );
}

/** The streaming side of a Call1.Stream: what is sent and received, and when. */
export class StreamDriver implements DescribedStream, ToneStream {
  readonly opened: Promise<void>;
  readonly #content: ContentContext;
  readonly #proxy: Proxy<typeof tp.StreamMedia>;
  readonly #transport: TransportDriver;
  /** The Sending_State of each remote contact. */
  readonly #members = new Map<number, number>();
  #media: MediaStream | undefined;
  #agreed: Accepted | undefined;
  #localState: number = SendingState.None;
  #muted = false;
  #closed = false;

  readonly #sending = new FlowFollower({
    ready: () => this.#transport.announced && this.#transport.connected && this.#agreed !== undefined,
    set: (on) => this.#media?.setSending(on),
    complete: (state) => tell(this.#proxy.call('CompleteSendingStateChange', state)),
    reportFailure: ({ reason: [, ...why] }) => tell(this.#proxy.call('ReportSendingFailure', ...why)),
  });

  // A caller must be receiving before its offer goes out, so this cannot wait for an agreement.
  readonly #receiving = new FlowFollower({
    ready: () => this.#transport.announced,
    set: (on) => this.#media?.setReceiving(on),
    complete: (state) => tell(this.#proxy.call('CompleteReceivingStateChange', state)),
    reportFailure: ({ reason: [, ...why] }) => tell(this.#proxy.call('ReportReceivingFailure', ...why)),
  });

  constructor(content: ContentContext, path: string) {
    this.#content = content;
    this.#proxy = content.peer.proxy(path, tp.StreamMedia);
    this.#transport = new TransportDriver(content.peer, this.#proxy, {
      changed: () => this.refresh(),
      fail: (error) => this.#fail(error),
      rekeyed: (security) => content.descriptions.setSecurity(security),
      provisional: () => content.descriptions.isProvisional(this),
    });
    this.opened = this.#open().catch((error: unknown) => this.#fail(error));
  }

  get media(): MediaStream | undefined {
    return this.#media;
  }

  get sender(): AudioSession | undefined {
    return this.#media?.sending ? this.#media.audio : undefined;
  }

  get aboutToSend(): boolean {
    return !this.#closed && (!this.#media || this.#sending.starting);
  }

  get members(): ReadonlyMap<number, number> {
    return this.#members;
  }

  /** Brings the media into line with all that is known now. Doing so twice changes nothing. */
  refresh(): void {
    const media = this.#media;
    if (!media) return;
    const { call, descriptions, tones } = this.#content;
    try {
      const agreed = descriptions.agreedFor(this);
      const isNew = agreed !== this.#agreed;
      this.#agreed = agreed;
      if (agreed && isNew) media.configure(agreed);
    } catch (error) {
      return this.#fail(error);
    }
    const { sent, heard } = this.#content.gains();
    media.setGains(this.#muted ? 0 : sent, heard);
    media.video?.control(this.#content.videoControls());
    media.session.expectMedia(
      [...this.#members].some(
        ([contact, state]) => state === SendingState.Sending && this.#content.expectsMediaFrom(contact),
      ),
    );
    const ringing = call.state !== 'accepted' && call.state !== 'active';
    this.#transport.setRinging(ringing);
    if (descriptions.accepted) this.#transport.gather();
    if (this.#closed) return;
    this.#receiving.refresh();
    this.#sending.refresh();
    // A NAT or a carrier that latches lets early media through only once we have sent some.
    const isEarly = ringing && descriptions.isProvisional(this) && this.#transport.connected;
    media.setSilence(isEarly && media.receiving && this.#localState === SendingState.Sending);
    tones.advance();
  }

  restartIce(): void {
    this.#transport.restart();
  }

  close(): void {
    const media = this.#media;
    this.#closed = true;
    this.#media = undefined;
    this.#content.peer.forget(this.#proxy.path);
    this.#transport.close();
    media?.close();
    if (media?.audio) this.#content.tones.ended(media.audio);
    this.#content.tones.advance();
  }

  async #open(): Promise<void> {
    const { call, type, tones, descriptions } = this.#content;
    const [, kind, bundled] = await Promise.all([
      this.#followMembers(),
      this.#followMedia(),
      descriptions.bundled,
    ]);
    const media = this.#closed ? undefined : await call.openStream(type, kind, bundled);
    if (!media || this.#closed) {
      media?.close();
      return this.close();
    }
    this.#media = media;
    const { audio, video } = media;
    audio?.on('toneStarted', () => tones.started(audio));
    audio?.on('toneEnded', () => tones.ended(audio));
    video?.on('parameterSets', (text) => tell(descriptions.setParameterSets(text)));
    media.session.on('failed', (message) => this.#fail(new Error(message)));
    this.#transport.use(media);
    this.refresh();
  }

  async #followMembers(): Promise<void> {
    const { peer } = this.#content;
    const stream = peer.proxy(this.#proxy.path, tp.Stream);
    const {
      RemoteMembers = new Map<number, number>(),
      LocalSendingState = SendingState.None,
      Interfaces = [],
    } = await stream.getAll();
    const update = (states: ReadonlyMap<number, number>, removed: readonly number[]): void => {
      for (const [contact, state] of states) this.#members.set(contact, state);
      for (const contact of removed) this.#members.delete(contact);
      this.refresh();
    };
    stream.on('RemoteMembersChanged', (states, _, removed) => update(states, removed));
    stream.on('LocalSendingStateChanged', (state) => {
      this.#localState = state;
      this.refresh();
    });
    this.#localState = LocalSendingState;
    update(RemoteMembers, []);
    await followMute(peer, stream.path, Interfaces, (muted) => {
      this.#muted = muted;
      this.refresh();
    });
  }

  async #followMedia(): Promise<TransportKind> {
    const properties = await this.#proxy.getAll();
    // A second FinishInitialCandidates makes rakia abort.
    if (properties.LocalCandidates?.length)
      throw new AlreadyHandled('another handler is streaming this call');
    const follow = (flow: FlowFollower) => (state: number) => {
      flow.follow(state);
      this.refresh();
      this.#content.tones.advance();
    };
    this.#proxy.on('SendingStateChanged', follow(this.#sending));
    this.#proxy.on('ReceivingStateChanged', follow(this.#receiving));
    this.#sending.follow(properties.SendingState ?? 0);
    this.#receiving.follow(properties.ReceivingState ?? 0);
    const kind = kindOf(properties);
    this.#transport.follow(properties);
    return kind;
  }

  #fail(error: unknown): void {
    const { call, type } = this.#content;
    const wasClosed = this.#closed;
    // Video that cannot be opened, as a second stream of it cannot, is only declined.
    const isDeclined = type === 'video' && !this.#media;
    this.close();
    if (wasClosed || isGone(error)) return;
    if (error instanceof AlreadyHandled) return call.close(error.message);
    const failure = MediaFailure.from(error);
    if (isDeclined) call.problem(failure.message);
    else call.streamFailed(failure.message, type);
    this.#sending.abandon(failure);
    this.#receiving.abandon(failure);
    tell(this.#proxy.call('Fail', failure.reason));
  }
}
