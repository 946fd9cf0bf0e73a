import type { Peer } from '../../../src/bus/index.js';
import { CallMemberFlags, CallState, tp } from '../../../src/spec/index.js';
import type { CallStateName } from '../../media/call.js';
import type { Driver, MediaCall } from '../../media/media-call.js';
import { Children } from '../children.js';
import { ContentDriver, type ChannelContext } from './content-driver.js';
import { followMute } from './controls.js';

const MAX_CONTENTS = 16;

const STATE_NAMES: Readonly<Record<number, CallStateName>> = {
  [CallState.Initialising]: 'initialising',
  [CallState.Initialised]: 'ringing',
  [CallState.Accepted]: 'accepted',
  [CallState.Active]: 'active',
  [CallState.Ended]: 'ended',
};

/** The streaming side of a Channel.Type.Call1. */
export class ChannelDriver implements Driver, ChannelContext {
  readonly peer: Peer;
  readonly call: MediaCall;
  muted = false;
  readonly #interfaces: readonly string[];
  readonly #streamed: boolean;
  readonly #contents = new Children(MAX_CONTENTS, (path) => new ContentDriver(this, path));
  /** The contacts who have put us on hold. */
  readonly #holding = new Set<number>();
  readonly #ringing = new Set<number>();

  /** A channel that is not `streamed` has only its state followed. */
  constructor(peer: Peer, call: MediaCall, interfaces: readonly string[], streamed: boolean) {
    this.peer = peer;
    this.call = call;
    this.#interfaces = interfaces;
    this.#streamed = streamed;
  }

  async start(): Promise<void> {
    await followMute(this.peer, this.call.channel, this.#interfaces, (muted) => {
      this.muted = muted;
      this.#refresh();
    });

    // Replies and signals come in wire order, so subscribing right after the reply misses nothing.
    const channel = this.peer.proxy(this.call.channel, tp.Call);
    const {
      CallState: state = 0,
      CallMembers = new Map<number, number>(),
      Contents = [],
    } = await channel.getAll();
    channel.on('CallStateChanged', (changed) => this.#setState(changed));
    this.#setState(state);
    if (!this.#streamed) return;

    channel.on('CallMembersChanged', (flags, _, removed) => this.#setMembers(flags, removed));
    channel.on('ContentAdded', (path) => this.#contents.add([path]));
    channel.on('ContentRemoved', (path) => this.#contents.remove([path]));
    this.#setMembers(CallMembers, []);
    this.#contents.add(Contents);
  }

  expectsMediaFrom(contact: number): boolean {
    return this.call.state === 'active' && !this.#holding.has(contact);
  }

  async setCodecs(codecs: readonly string[]): Promise<void> {
    await Promise.all(this.#contents.all.map((content) => content.setCodecs(codecs)));
  }

  restartIce(): void {
    for (const content of this.#contents.all) content.restartIce();
  }

  stopMedia(): void {
    this.#contents.close();
  }

  #setState(state: number): void {
    this.call.setState(STATE_NAMES[state] ?? 'pending');
    this.#refresh();
  }

  #setMembers(flags: ReadonlyMap<number, number>, removed: readonly number[]): void {
    for (const contact of [...flags.keys(), ...removed]) {
      this.#holding.delete(contact);
      this.#ringing.delete(contact);
    }
    for (const [contact, value] of flags) {
      if (value & CallMemberFlags.Held) this.#holding.add(contact);
      if (value & CallMemberFlags.Ringing) this.#ringing.add(contact);
    }
    this.#refresh();
  }

  #refresh(): void {
    this.call.setRemoteRinging(this.call.state === 'ringing' && this.#ringing.size > 0);
    for (const content of this.#contents.all) content.refresh();
  }
}
