import type { Peer, Proxy } from '../../../src/bus/index.js';
import { DIGITS } from '../../../src/model/keypad.js';
import type { MediaType } from '../../../src/model/media.js';
import { CallContentPacketizationType, MediaStreamType, SendingState, tp } from '../../../src/spec/index.js';
import type { VideoControls } from '../../engine/video/port.js';
import type { MediaCall } from '../../media/media-call.js';
import { Children } from '../children.js';
import { isGone, tell } from '../replies.js';
import { ContentMedia } from './content-media.js';
import { followMute, followVideoControl, followVolumes, type Gains } from './controls.js';
import { DescriptionDriver } from './descriptions.js';
import { MediaFailure } from './failure.js';
import { StreamDriver, type ContentContext } from './stream-driver.js';
import { ToneDriver } from './tones.js';

const MAX_STREAMS = 64;

/** What a content needs to know of its channel. */
export interface ChannelContext {
  readonly peer: Peer;
  readonly call: MediaCall;
  readonly muted: boolean;
  expectsMediaFrom(contact: number): boolean;
}

/** The streaming side of a Call1.Content. */
export class ContentDriver {
  readonly #channel: ChannelContext;
  readonly #media: ContentMedia;
  #streams: Children<StreamDriver> | undefined;
  #descriptions: DescriptionDriver | undefined;
  #volumes: Gains = { sent: 1, heard: 1 };
  #videoControls: VideoControls = {};
  #muted = false;
  #closed = false;

  constructor(channel: ChannelContext, path: string) {
    this.#channel = channel;
    this.#media = new ContentMedia(channel.peer, path);
    this.#start().catch((error: unknown) => this.#fail(error));
  }

  /** Something that the streams depend on has changed. */
  refresh(): void {
    for (const stream of this.#streams?.all ?? []) stream.refresh();
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    await this.#descriptions?.setCodecs(codecs);
  }

  restartIce(): void {
    for (const stream of this.#streams?.all ?? []) stream.restartIce();
  }

  close(): void {
    this.#closed = true;
    this.#channel.peer.forget(this.#media.proxy.path);
    this.#descriptions?.close();
    this.#streams?.close();
  }

  async #start(): Promise<void> {
    const { peer, call } = this.#channel;
    const { path } = this.#media.proxy;
    const content = peer.proxy(path, tp.Content);
    const { Type, Interfaces = [] } = await content.getAll();
    if (this.#closed) return;
    const type: MediaType = Type === MediaStreamType.Audio ? 'audio' : 'video';
    if (type === 'video' && !call.hasVideo)
      throw new MediaFailure(
        'Media.UnsupportedType',
        'video is declined, since there is no video source or sink',
      );

    // Nothing may leave before the mute state, the volumes and the video controls are known.
    await this.#followGains(Interfaces);
    if (Interfaces.includes(tp.VideoControl.name)) await this.#followVideoControl();

    const streams = new Children(MAX_STREAMS, (stream) => new StreamDriver(context, stream));
    const tones = new ToneDriver(streams, (event, state) =>
      tell(this.#media.proxy.call('AcknowledgeDTMFChange', event, state)),
    );
    const descriptions = new DescriptionDriver({
      type,
      call,
      peer,
      media: this.#media,
      streams,
      fail: (error) => this.#fail(error),
    });
    const context: ContentContext = {
      type,
      call,
      peer,
      descriptions,
      tones,
      gains: () => (this.#muted || this.#channel.muted ? { ...this.#volumes, sent: 0 } : this.#volumes),
      videoControls: () => this.#videoControls,
      expectsMediaFrom: (contact) => this.#channel.expectsMediaFrom(contact),
    };
    if (this.#closed) return this.close();
    if (Interfaces.includes(tp.SignalledKeys.name))
      peer.proxy(path, tp.SignalledKeys).on('KeyPressed', (event) => {
        const key = DIGITS[event];
        if (key) streams.all[0]?.media?.audio?.receiveKey(key);
      });
    [this.#streams, this.#descriptions] = [streams, descriptions];
    await Promise.all([this.#followStreams(content, streams), this.#followMedia(descriptions, tones)]);
  }

  async #followGains(interfaces: readonly string[]): Promise<void> {
    const { peer } = this.#channel;
    const { path } = this.#media.proxy;
    await followMute(peer, path, interfaces, (muted) => {
      this.#muted = muted;
      this.refresh();
    });
    if (!interfaces.includes(tp.AudioControl.name)) return;
    await followVolumes(peer.proxy(path, tp.AudioControl), (volumes) => {
      this.#volumes = volumes;
      this.refresh();
    });
  }

  #followVideoControl(): Promise<void> {
    return followVideoControl(this.#channel.peer.proxy(this.#media.proxy.path, tp.VideoControl), {
      changed: (controls) => {
        this.#videoControls = controls;
        this.refresh();
      },
      keyFrameRequested: () => this.#streams?.all.forEach(({ media }) => media?.video?.sendKeyFrame()),
    });
  }

  async #followStreams(content: Proxy<typeof tp.Content>, streams: Children<StreamDriver>): Promise<void> {
    content.on('StreamsAdded', (paths) => streams.add(paths));
    content.on('StreamsRemoved', (paths) => streams.remove(paths));
    streams.add(await content.get('Streams'));
  }

  async #followMedia(descriptions: DescriptionDriver, tones: ToneDriver): Promise<void> {
    const properties = await this.#media.getAll();
    if (this.#closed) return;
    const { Packetization = 0, CurrentDTMFEvent = 0, CurrentDTMFState = SendingState.None } = properties;
    if (Packetization !== CallContentPacketizationType.RTP)
      throw new MediaFailure(
        'Media.UnsupportedType',
        `packetization ${Packetization} is not supported; only RTP (0) is`,
      );
    descriptions.follow(properties);
    this.#media.proxy.on('DTMFChangeRequested', (event, state) => tones.request(event, state));
    tones.request(CurrentDTMFEvent, CurrentDTMFState);
  }

  #fail(error: unknown): void {
    if (this.#closed) return;
    this.close();
    if (isGone(error)) return;
    const failure = MediaFailure.from(error);
    this.#channel.call.problem(failure.message);
    tell(this.#media.proxy.call('Fail', failure.reason));
  }
}
