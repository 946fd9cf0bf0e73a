import type { Address } from '../../../src/model/media.js';
import { log, messageOf } from '../../../src/util/log.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Attributes } from '../stun/attributes.js';
import { decode, Method } from '../stun/message.js';
import { KEEPALIVE_MS } from '../stun/stun-client.js';
import { familyOf, formatAddress, sameAddress, type Family } from '../udp/address.js';
import { MAX_DATAGRAM_BYTES, type DatagramListener, type DatagramWire } from '../udp/wire.js';
import { CHANNEL_HEADER_BYTES, channelData, FIRST_CHANNEL, writeChannelData } from './frames.js';
import type { TurnServer } from './turn-server.js';

const UDP = 17 << 24;
const IPV6 = 2 << 24;
const DEFAULT_LIFETIME_S = 600;
const MAX_CHANNELS = 128;

/** A permission lasts 300 s (RFC 8656 section 9), and binding its channel again renews it. */
const REBIND_MS = 240_000;

interface Channel {
  readonly peer: Address;
  rebindAtMs: number;
}

const outgoing = Buffer.alloc(MAX_DATAGRAM_BYTES);

/**
 * An address on a TURN server (RFC 8656), used like a socket. werift's client is not used: it makes promises for
 * every packet, lets permissions lapse, and its timer holds the process for minutes after it is closed.
 */
export class Allocation implements DatagramWire {
  readonly family: Family;
  readonly relayed: Address;
  /** Where the server sees us. */
  readonly mapped: Address | undefined;
  onDatagram: DatagramListener = () => {};
  readonly #server: TurnServer;
  /** By channel number, from the first. */
  readonly #channels: Channel[] = [];
  readonly #timer = setInterval(() => this.#tick(), KEEPALIVE_MS);
  #refreshAtMs = 0;

  /** From here on, closing the allocation closes `server`. */
  static async open(server: TurnServer): Promise<Allocation> {
    const requestedFamily = server.family === 6 ? IPV6 : undefined;
    const response = await server.request(Method.Allocate, { requestedTransport: UDP, requestedFamily });
    if (!response.relayedAddress) throw new Error('the answer has no relayed address');
    return new Allocation(server, response.relayedAddress, response);
  }

  private constructor(server: TurnServer, relayed: Address, response: Attributes) {
    this.family = familyOf(relayed.host);
    this.relayed = relayed;
    this.mapped = response.xorMappedAddress;
    this.#server = server;
    this.#granted(response);
    server.onFrame = (frame) => this.#receive(frame);
  }

  send(bytes: Buffer, length: number, to: Address): void {
    const index = this.#channelTo(to);
    if (index < 0 || CHANNEL_HEADER_BYTES + length > outgoing.length) return;
    this.#server.send(outgoing, writeChannelData(outgoing, FIRST_CHANNEL + index, bytes, length));
  }

  openOutlet(outlet: Outlet, to: Address): void {
    if (this.#setChannel(outlet, to)) this.#server.openOutlet(outlet);
  }

  openInlet(inlet: Inlet, from: Address): void {
    if (this.#setChannel(inlet, from)) this.#server.openInlet(inlet);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#server.tell(Method.Refresh, { lifetimeS: 0 });
    this.#server.close();
  }

  /** Returns false if the peer has none yet. A channel keeps its peer for good. */
  #setChannel(shortcut: Inlet | Outlet, peer: Address): boolean {
    const index = this.#channels.findIndex((channel) => sameAddress(channel.peer, peer));
    shortcut.channel = FIRST_CHANNEL + index;
    return index >= 0;
  }

  /** Data may follow its ChannelBind at once (RFC 8656 section 12), at the risk of being dropped. */
  #channelTo(peer: Address): number {
    const channels = this.#channels;
    for (let index = 0; index < channels.length; index++) {
      const channel = channels[index];
      if (channel && sameAddress(channel.peer, peer)) return index;
    }
    if (channels.length >= MAX_CHANNELS) return -1;
    const channel = { peer, rebindAtMs: 0 };
    this.#bind(channel, channels.push(channel) - 1);
    return channels.length - 1;
  }

  #bind(channel: Channel, index: number): void {
    const attributes = { channel: (FIRST_CHANNEL + index) << 16, peerAddress: channel.peer };
    this.#server.request(Method.ChannelBind, attributes).then(
      () => (channel.rebindAtMs = performance.now() + REBIND_MS),
      (error: unknown) =>
        log.ice.debug(`no relay channel to ${formatAddress(channel.peer)}: ${messageOf(error)}`),
    );
  }

  #granted(response: Attributes): void {
    const lifetimeMs = (response.lifetimeS ?? DEFAULT_LIFETIME_S) * 1000;
    this.#refreshAtMs = performance.now() + lifetimeMs / 2 - KEEPALIVE_MS;
  }

  /** What fails stays due, and so is tried again on the next tick. */
  #tick(): void {
    const nowMs = performance.now();
    this.#server.keepAlive();
    for (const [index, channel] of this.#channels.entries())
      if (nowMs >= channel.rebindAtMs) this.#bind(channel, index);
    if (nowMs < this.#refreshAtMs) return;
    this.#server.request(Method.Refresh, {}).then(
      (response) => this.#granted(response),
      (error: unknown) =>
        log.ice.debug(`the relay ${formatAddress(this.relayed)} was not renewed: ${messageOf(error)}`),
    );
  }

  #receive(frame: Buffer): void {
    if (frame.length < CHANNEL_HEADER_BYTES) return;
    const index = frame.readUInt16BE(0) - FIRST_CHANNEL;
    const indication = index < 0 ? decode(frame)?.attributes : undefined;
    const peer = indication ? indication.peerAddress : this.#channels[index]?.peer;
    const data = indication ? indication.data : channelData(frame);
    if (peer && data) this.onDatagram(data, peer.host, peer.port);
  }
}
