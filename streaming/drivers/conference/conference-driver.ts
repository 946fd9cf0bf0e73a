import type { Peer } from '../../../src/bus/index.js';
import { CallFlags, CallState, tp } from '../../../src/spec/index.js';
import { log, messageOf } from '../../../src/util/log.js';
import { AudioHub, type HubPort } from '../../io/audio-hub.js';
import type { MediaCall } from '../../media/media-call.js';
import { ChannelDriver } from '../call1/channel-driver.js';

/** The other calls of the handler that has a conference. */
export interface Legs {
  has(channel: string): boolean;
  /** Attaches to the channel if need be. */
  take(channel: string): Promise<MediaCall>;
}

/**
 * The streaming side of a Call1 channel with the Conference interface. The calls that it lists go on as they
 * are, but for their local ends: each hears all the others and the conference's own audio, which is the user's.
 */
export class ConferenceDriver extends ChannelDriver {
  readonly #legs: Legs | undefined;
  readonly #hub: AudioHub;
  /** By channel. Undefined while its call is being looked for. */
  readonly #seats = new Map<string, { readonly leg: MediaCall; readonly port: HubPort } | undefined>();
  #held = false;

  constructor(peer: Peer, call: MediaCall, interfaces: readonly string[], legs: Legs | undefined) {
    super(peer, call, interfaces, true);
    const { source, sink } = call.localPort;
    this.#legs = legs;
    // Mute and hold take the user out of the conference, and leave the others talking.
    this.#hub = new AudioHub(
      {
        source: source && {
          read: (frame, rateHz) => !this.#held && source.read(frame, rateHz) && !this.muted,
        },
        sink: sink && { write: (frame, rateHz) => this.#held || sink.write(frame, rateHz) },
      },
      { conference: true },
    );
  }

  override async start(): Promise<void> {
    const { channel } = this.call;
    const control = this.peer.proxy(channel, tp.Call);
    const setFlags = (flags: number): void => void (this.#held = (flags & CallFlags.LocallyHeld) !== 0);
    setFlags(await control.get('CallFlags'));
    control.on('CallStateChanged', (_state, flags) => setFlags(flags));

    const conference = this.peer.proxy(channel, tp.Conference);
    await super.start();
    const channels = await conference.get('Channels');
    if (this.call.state === 'ended') return;
    conference.on('ChannelMerged', (path) => void this.#seat(path));
    conference.on('ChannelRemoved', (path) => this.#unseat(path));
    for (const path of channels) void this.#seat(path);
  }

  override stopMedia(): void {
    super.stopMedia();
    for (const path of this.#seats.keys()) this.#unseat(path);
  }

  async #seat(path: string): Promise<void> {
    if (this.#seats.has(path)) return;
    this.#seats.set(path, undefined);
    try {
      const leg = await this.#callOf(path);
      if (!this.#seats.has(path) || this.#seats.get(path)) return;
      const port = this.#hub.join();
      this.#seats.set(path, { leg, port });
      leg.setLocalPort(port);
    } catch (error) {
      const message = `${path} cannot be mixed into the conference: ${messageOf(error)}`;
      if (this.#seats.delete(path)) this.call.problem(message);
      else log.media.debug(message);
    }
  }

  /** No client asked for the call to an invitee, so no dispatcher hands it out. Any other call has its handler. */
  async #callOf(path: string): Promise<MediaCall> {
    if (!this.#legs) throw new Error('only a Handler can mix calls');
    const state = await this.peer.proxy(path, tp.Call).get('CallState');
    if (state >= CallState.Accepted && !this.#legs.has(path)) throw new Error('another handler streams it');
    return this.#legs.take(path);
  }

  #unseat(path: string): void {
    const { leg, port } = this.#seats.get(path) ?? {};
    this.#seats.delete(path);
    port?.leave();
    // When a conference ends, its calls are about to: their own microphones must not come back for that moment.
    if (this.call.state !== 'ended') leg?.setLocalPort(leg.localPort);
  }
}
