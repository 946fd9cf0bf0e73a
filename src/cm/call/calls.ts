import type { TransportKind } from '../../model/candidates.js';
import { BusError, fromQualified, HandleType, tp } from '../../spec/index.js';
import { ChurnSet } from '../../util/churn.js';
import { callClasses, type ChannelRequest, type Target } from '../channel-request.js';
import { Channel, type ChannelOptions } from '../channel.js';
import type { Connection } from '../connection.js';
import type { Media } from '../switchboard.js';
import { Call } from './call.js';
import type { MediaSettings } from './context.js';
import { checkDialString } from './dtmf.js';
import { WIRE_TRANSPORT } from './stream-media.js';
import type { CallHooks, NewContent } from './types.js';

export interface CallsOptions extends MediaSettings {
  /** A client has asked to call `call.peer`. Send nothing before the `accept` hook. A BusError refuses it. */
  place(call: Call): CallHooks;
}

export interface IncomingCall {
  readonly from: string;
  /** An offer will do. Types that the protocol does not carry are left out, and alternatives are one content. */
  readonly contents: readonly NewContent[];
  /** Default: the connection's. */
  readonly transport?: TransportKind;
}

type HooksFor = (call: Call) => CallHooks;

/** Gives a connection its calls, in both directions. Make one in `createConnection`. */
export class Calls {
  readonly #connection: Connection;
  readonly #options: CallsOptions;
  readonly #media: Media | undefined;
  readonly #calls = new ChurnSet<Call>();
  readonly #extensions: ((call: Call) => void)[] = [];

  constructor(connection: Connection, options: CallsOptions) {
    const { calls: types = [], name } = connection.protocol;
    if (types.length === 0) throw new TypeError(`the protocol "${name}" does not say what its calls carry`);
    this.#connection = connection;
    this.#options = options;
    this.#media = connection.switchboard.mediaFor(connection);
    connection.requests.addManager({
      classes: callClasses(types),
      create: (request) => this.create(request, (call) => options.place(call)).channel,
      find: ({ target }) => this.all.find((call) => call.peer === target.id)?.channel,
    });
    connection.on('status', (_status, error) => {
      if (!error) return;
      for (const call of this.all)
        call.hangUp({ reason: 'NetworkError', error: error.errorName, message: error.message });
    });
  }

  /** The calls that have not ended. */
  get all(): Call[] {
    return this.#calls.all;
  }

  /** @internal Whether the manager has a handler of its own for these calls. */
  get ownMedia(): boolean {
    return this.#media !== undefined;
  }

  /** @internal `extension` sees each new call while interfaces can still be added to its channel. */
  extend(extension: (call: Call) => void): void {
    this.#extensions.push(extension);
  }

  /**
   * Announces an incoming call, after `hooksFor` has seen it. At the manager's limit of calls it returns
   * undefined: tell the caller "busy". @throws BusError for a bad identifier, or if there is no usable content.
   */
  receive({ from, contents, transport }: IncomingCall, hooksFor: HooksFor): Call | undefined {
    const { protocol, switchboard } = this.#connection;
    if (switchboard.full) return undefined;
    const usable = contents.filter(
      ({ type, name }, index) =>
        protocol.calls?.includes(type) &&
        !(name && contents.slice(0, index).some((other) => other.name === name && other.type === type)),
    );
    const call = this.#open({ target: this.#target(from), initiator: from }, usable, transport, '', hooksFor);
    call.channel.announce();
    return call;
  }

  /** Places an audio call that no client asked for, as to a conference's invitee. @throws BusError */
  dial(id: string): Call {
    const call = this.create({ target: this.#target(id), properties: {} }, (made) =>
      this.#options.place(made),
    );
    call.channel.announce();
    call.accept();
    return call;
  }

  /** Makes an outgoing call for a ChannelManager of your own. One with no target starts with no members. */
  create({ target, properties }: ChannelRequest, hooksFor: HooksFor): Call {
    const wanted = fromQualified(tp.Call, properties);
    const { InitialTones = '' } = fromQualified(tp.ChannelDTMF, properties);
    checkDialString(InitialTones);
    const contents: NewContent[] = [];
    if (wanted.InitialAudio || !wanted.InitialVideo)
      contents.push({ type: 'audio', name: wanted.InitialAudioName });
    if (wanted.InitialVideo) contents.push({ type: 'video', name: wanted.InitialVideoName });
    // A connection that does ICE can do without it, but not the other way round.
    const possible: TransportKind[] = ['raw', this.#options.transport ?? 'raw'];
    const transport = possible.find((kind) => WIRE_TRANSPORT[kind] === wanted.InitialTransport);
    if (wanted.InitialTransport && !transport)
      throw BusError.telepathy(
        'NotImplemented',
        `this account cannot use transport ${wanted.InitialTransport}`,
      );
    if (this.#connection.switchboard.full)
      throw BusError.telepathy('Busy', 'the limit of calls has been reached');
    return this.#open({ target }, contents, transport, InitialTones, hooksFor);
  }

  #target(id: string): Target {
    const { contacts } = this.#connection;
    const handle = contacts.ensure(id);
    return { handleType: HandleType.Contact, handle, id: contacts.inspect(handle) };
  }

  #open(
    parties: Omit<ChannelOptions, 'type'>,
    contents: readonly NewContent[],
    transport: TransportKind | undefined,
    initialTones: string,
    hooksFor: HooksFor,
  ): Call {
    if (contents.length === 0)
      throw BusError.telepathy('Media.UnsupportedType', 'the call has no usable content');
    const channel = new Channel(this.#connection, { ...parties, type: tp.Call.name });
    const settings = { ...this.#options, transport: transport ?? this.#options.transport };
    const { ownMedia } = this;
    let call: Call;
    try {
      call = new Call(channel, { contents, initialTones, settings, ownMedia, hooksFor });
    } catch (error) {
      channel.close();
      throw error;
    }
    if (call.ended) return call;
    for (const extension of this.#extensions) extension(call);
    this.#calls.add(call);
    call.on('ended', () => this.#calls.delete(call));
    this.#connection.switchboard.admit(call, this.#media);
    return call;
  }
}
