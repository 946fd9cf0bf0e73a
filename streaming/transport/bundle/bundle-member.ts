import type { CandidatePair } from '../../../src/model/candidates.js';
import type { Security } from '../../../src/model/media.js';
import { Emitter } from '../../../src/util/emitter.js';
import type { PacketReceiver } from '../../engine/link.js';
import type { Agreement } from '../../engine/session.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Block } from '../../kernel/block.js';
import type { IceServers, PathEvents, RemoteEndpoint, RemoteKeying, Transport } from '../transport.js';

/** What tells one stream's packets from the others' on a shared transport. SSRCs are signed, as the engine's are. */
class Sources {
  #payloadTypes: readonly number[] = [];
  #signalled: readonly number[] = [];
  #ours: readonly number[] = [];
  /** The last source that came with one of the payload types, for a far end that signals none. */
  #learned: number | undefined;

  expect({ receive, remoteSsrcs }: Agreement, ourSsrcs: readonly number[]): void {
    this.#payloadTypes = receive.map(({ payloadType }) => payloadType);
    this.#signalled = remoteSsrcs.map((ssrc) => ssrc | 0);
    this.#ours = ourSsrcs.map((ssrc) => ssrc | 0);
  }

  has(ssrc: number): boolean {
    return this.#signalled.includes(ssrc);
  }

  /** Whether the payload type is this stream's. If it is, so are the source's reports from now on. */
  adopt(ssrc: number, payloadType: number): boolean {
    if (!this.#payloadTypes.includes(payloadType)) return false;
    this.#learned = ssrc;
    return true;
  }

  /** Every kind of RTCP packet names its sources in aligned words, so no kind has to be understood here. */
  isNamedIn(rtcp: Buffer, length: number): boolean {
    for (let at = 4; at + 4 <= length; at += 4) {
      const word = rtcp.readInt32BE(at);
      if (word === this.#learned || this.has(word) || this.#ours.includes(word)) return true;
    }
    return false;
  }
}

/** What a member asks of its bundle. */
interface Membership {
  gather(servers: IceServers): void;
  /** `count` is how many restarts this member has seen or asked for. */
  restart(count: number, servers: IceServers): void;
  endpointChanged(isNew: boolean): void;
  leave(): void;
}

/** One stream's view of a shared transport. To its driver it is a transport of its own, with one far end. */
export class BundleMember extends Emitter<PathEvents> implements Transport {
  readonly sources = new Sources();
  readonly receiver: PacketReceiver;
  readonly #shared: Transport;
  readonly #bundle: Membership;
  #endpoint: { readonly id: string; readonly remote: RemoteEndpoint } | undefined;
  #restarts: number;
  #gathering = false;

  constructor(shared: Transport, bundle: Membership, receiver: PacketReceiver, restarts: number) {
    super();
    this.receiver = receiver;
    this.#shared = shared;
    this.#bundle = bundle;
    this.#restarts = restarts;
  }

  get stunAnswered(): boolean | undefined {
    return this.#shared.stunAnswered;
  }

  get pair(): CandidatePair | undefined {
    return this.#shared.pair;
  }

  get security(): string {
    return this.#shared.security;
  }

  get endpoint(): { readonly id: string; readonly remote: RemoteEndpoint } | undefined {
    return this.#endpoint;
  }

  /** Whether its driver is ready to hear of candidates. */
  get gathering(): boolean {
    return this.#gathering;
  }

  negotiateSecurity(remote?: RemoteKeying): Promise<Security | undefined> {
    return this.#shared.negotiateSecurity(remote);
  }

  claim(agreement: Agreement, ourSsrcs: readonly number[]): void {
    this.sources.expect(agreement, ourSsrcs);
  }

  gather(servers: IceServers): void {
    this.#gathering = true;
    this.#bundle.gather(servers);
  }

  setEndpoint(id: string, remote: RemoteEndpoint): void {
    const isNew = id !== this.#endpoint?.id;
    this.#endpoint = { id, remote };
    this.#bundle.endpointChanged(isNew);
  }

  removeEndpoint(id: string): void {
    if (id !== this.#endpoint?.id) return;
    this.#endpoint = undefined;
    this.#bundle.endpointChanged(false);
  }

  restart(servers: IceServers): void {
    this.#bundle.restart(++this.#restarts, servers);
  }

  relatch(): void {
    this.#shared.relatch();
  }

  sendRtp(packet: Block, length: number): void {
    this.#shared.sendRtp(packet, length);
  }

  sendRtcp(packet: Block, length: number): void {
    this.#shared.sendRtcp(packet, length);
  }

  openOutlet(outlet: Outlet): void {
    this.#shared.openOutlet?.(outlet);
  }

  openInlet(inlet: Inlet): void {
    this.#shared.openInlet?.(inlet);
  }

  close(): void {
    this.#bundle.leave();
  }

  /** For the bundle, to pass on the shared transport's events. */
  override emit<Name extends keyof PathEvents>(name: Name, ...args: PathEvents[Name]): void {
    super.emit(name, ...args);
  }
}
