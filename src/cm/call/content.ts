import type { ExportedObject, Service } from '../../bus/index.js';
import { constants } from '../../bus/service.js';
import { DIGITS } from '../../model/keypad.js';
import type { Direction, MediaType } from '../../model/media.js';
import {
  BusError,
  CallContentDisposition,
  CallContentPacketizationType,
  MediaStreamType,
  tp,
} from '../../spec/index.js';
import { reasonFromWire, reasonToWire, type CallReason } from '../../spec/reasons.js';
import { BY_USER, PROGRESS, type CallContext, type Origin } from './context.js';
import { AudioControl, VideoControl } from './controls.js';
import { Descriptions } from './descriptions.js';
import { addContentDtmf, Tones } from './dtmf.js';
import { Mute } from './mute.js';
import { Stream } from './stream.js';
import type { NewContent } from './types.js';

const MAX_STREAMS = 64;

const MAX_CONTENTS = 16;
/** Names are remembered, so that a late offer cannot bring back a content that was removed. */
const MAX_CONTENTS_EVER = 1024;

interface ContentOptions {
  readonly path: string;
  readonly name: string;
  readonly type: MediaType;
  /** The call began with it. */
  readonly initial: boolean;
  readonly removed: (reason: CallReason, origin: Origin) => void;
}

/** The audio or the video of a call, with one stream for each member. */
export class Content {
  readonly name: string;
  readonly type: MediaType;
  /** On an audio content. */
  readonly audio: AudioControl | undefined;
  /** On a video content. */
  readonly video: VideoControl | undefined;
  /** @internal */
  readonly descriptions: Descriptions;
  /** @internal */
  readonly tones: Tones;
  /** @internal */
  readonly mute: Mute;
  readonly #call: CallContext;
  readonly #options: ContentOptions;
  readonly #object: ExportedObject;
  readonly #service: Service<typeof tp.Content>;
  readonly #keys: Service<typeof tp.SignalledKeys> | undefined;
  readonly #streams = new Set<Stream>();
  #streamsMade = 0;
  #closed = false;

  /** @internal */
  constructor(call: CallContext, options: ContentOptions) {
    const { path, name, type, initial } = options;
    this.name = name;
    this.type = type;
    this.#call = call;
    this.#options = options;
    this.tones = new Tones(call.settings.maxToneMs);
    const object = (this.#object = call.connection.bus.export(path));
    this.descriptions = this.#addMediaInterface();
    this.mute = new Mute(
      (implementation) => object.implement(tp.Mute, implementation),
      (muted) => {
        this.mute.set([muted]);
        call.update();
      },
    );
    if (type === 'audio') {
      addContentDtmf(object, this.tones);
      this.#keys = object.implement(tp.SignalledKeys, {});
      this.audio = new AudioControl(object);
    } else this.video = new VideoControl(object);
    this.#service = object.implement(tp.Content, {
      methods: { Remove: () => this.#remove(BY_USER, 'local') },
      properties: {
        ...constants({
          Interfaces: object.interfaces.slice(1).map((iface) => iface.name),
          Name: name,
          Type: type === 'audio' ? MediaStreamType.Audio : MediaStreamType.Video,
          Disposition: initial ? CallContentDisposition.Initial : CallContentDisposition.None,
        }),
        Streams: () => this.streams.map((stream) => stream.path),
      },
    });
  }

  get path(): string {
    return this.#object.path;
  }

  get streams(): Stream[] {
    return [...this.#streams];
  }

  /** Adds a stream to another contact, who becomes a member of the call. Go on with `offer` or `answer`. */
  addStream(member: string, direction: Direction = 'sendrecv'): Stream {
    const stream = this.openStream(this.#call.connection.contacts.ensure(member), direction, false);
    this.#call.update();
    return stream;
  }

  /** The far end has removed or declined the content. A call ends with its last content. */
  remove(reason: CallReason = BY_USER): void {
    this.#remove(reason, 'remote');
  }

  /** @internal @throws BusError */
  remotePressed(key: string): void {
    const event = DIGITS.split('').indexOf(key.toUpperCase());
    if (event < 0) throw BusError.telepathy('InvalidArgument', 'a key is one of 0-9, *, # and A-D');
    this.#keys?.emit('KeyPressed', event);
  }

  /** @internal */
  openStream(member: number, direction: Direction, offered: boolean): Stream {
    const id = this.#call.connection.contacts.inspect(member);
    if (this.#closed) throw BusError.telepathy('NotAvailable', 'the content has been removed');
    if (this.streams.some((stream) => stream.member === id))
      throw BusError.telepathy('InvalidArgument', `${id} has a stream in this content already`);
    if (this.#streams.size >= MAX_STREAMS)
      throw BusError.telepathy('NotAvailable', `a content has at most ${MAX_STREAMS} streams`);
    this.#call.status.setMember(member, {}, reasonToWire(PROGRESS));
    const path = `${this.path}/Stream${++this.#streamsMade}`;
    const stream = new Stream(this.#call, this, path, { member, direction, offered });
    this.#streams.add(stream);
    this.#service.emit('StreamsAdded', [path]);
    return stream;
  }

  /** @internal */
  removeStream(stream: Stream, reason: CallReason, origin: Origin): void {
    if (stream.closed) return;
    if (this.#streams.size === 1) return this.#remove(reason, origin);
    this.#streams.delete(stream);
    this.#service.emit('StreamsRemoved', [stream.path], reasonToWire(reason));
    stream.close(reason);
    if (origin === 'local' && stream.steps.told) this.#call.renegotiate();
    this.#call.update();
  }

  /** @internal */
  close(reason: CallReason): void {
    this.#closed = true;
    this.tones.close();
    this.#object.close();
    for (const stream of this.#streams) stream.close(reason);
  }

  #remove(reason: CallReason, origin: Origin): void {
    if (!this.#closed) this.#options.removed(reason, origin);
  }

  #addMediaInterface(): Descriptions {
    const { tones } = this;
    const descriptions = new Descriptions(this.#call, this.path, () => service);
    const service: Service<typeof tp.ContentMedia> = this.#object.implement(tp.ContentMedia, {
      methods: {
        UpdateLocalMediaDescription: (description) => descriptions.update(description),
        AcknowledgeDTMFChange: (event, state) => tones.acknowledge(event, state),
        Fail: (reason) => this.#remove(reasonFromWire(reason), 'local'),
      },
      properties: {
        ...descriptions.properties,
        Packetization: () => CallContentPacketizationType.RTP,
        CurrentDTMFEvent: () => tones.event,
        CurrentDTMFState: () => tones.state,
      },
    });
    tones.on('request', (event, state) => service.emit('DTMFChangeRequested', event, state));
    return descriptions;
  }
}

type Removed = (content: Content, reason: CallReason, origin: Origin) => void;

/** The contents of a call, each with a name that no other has had. */
export class Contents {
  readonly #call: CallContext;
  readonly #channelPath: string;
  readonly #removed: Removed;
  readonly #contents = new Set<Content>();
  readonly #names = new Set<string>();

  constructor(call: CallContext, channelPath: string, removed: Removed) {
    this.#call = call;
    this.#channelPath = channelPath;
    this.#removed = removed;
  }

  get all(): Content[] {
    return [...this.#contents];
  }

  hasHad(name: string): boolean {
    return this.#names.has(name);
  }

  /** @throws BusError */
  add({ type, name: wanted }: NewContent, initial: boolean): Content {
    const { connection, status } = this.#call;
    if (status.ended) throw BusError.telepathy('NotAvailable', 'the call has ended');
    if (!connection.protocol.calls?.includes(type))
      throw BusError.telepathy('Media.UnsupportedType', `${connection.protocol.name} calls carry no ${type}`);
    if (this.#contents.size >= MAX_CONTENTS || this.#names.size >= MAX_CONTENTS_EVER)
      throw BusError.telepathy(
        'NotCapable',
        `a call has at most ${MAX_CONTENTS} contents at once, and ${MAX_CONTENTS_EVER} in all`,
      );
    let name = wanted || type;
    for (let suffix = 1; this.#names.has(name); suffix++) name = `${wanted || type} (${suffix})`;
    this.#names.add(name);
    const content: Content = new Content(this.#call, {
      path: `${this.#channelPath}/Content${this.#names.size}`,
      name,
      type,
      initial,
      removed: (reason, origin) => {
        this.#contents.delete(content);
        this.#removed(content, reason, origin);
      },
    });
    this.#contents.add(content);
    return content;
  }
}
