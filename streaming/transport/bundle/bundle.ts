import type { TransportKind } from '../../../src/model/candidates.js';
import type { PacketReceiver } from '../../engine/link.js';
import { RtpHeader } from '../../engine/rtp/header.js';
import type { Block } from '../../kernel/block.js';
import { openTransport } from '../open-transport.js';
import type { IceServers, OpenTransport, Transport, TransportOptions } from '../transport.js';
import { BundleMember } from './bundle-member.js';

/** The shared transport's name for the far end, which each member knows by a name of its own. */
const FAR_END = 'bundle';

type News = (member: BundleMember) => void;

/** Several streams on one transport (RFC 9143). It closes with its last member. */
class Bundle {
  readonly #shared: Transport;
  readonly #header = new RtpHeader();
  #members: readonly BundleMember[] = [];
  /** What a member that comes late has missed: this generation's candidates, and the latest of the far end. */
  #localNews: News[] = [];
  readonly #remoteNews = new Map<string, News>();
  #gathering = false;
  #restarts = 0;
  #closed = false;

  constructor(shared: Transport) {
    this.#shared = shared;
    this.#passOnLocalNews();
    this.#passOnRemoteNews();
    shared.on('rekeyed', (security) => this.#members.forEach((member) => member.emit('rekeyed', security)));
    shared.on('unusable', (name) => this.#members[0]?.emit('unusable', name));
    shared.on('failed', (...why) => this.#members.forEach((member) => member.emit('failed', ...why)));
  }

  get closed(): boolean {
    return this.#closed;
  }

  join(receiver: PacketReceiver): BundleMember {
    const membership = {
      gather: (servers: IceServers) => {
        for (const tell of this.#localNews) tell(member);
        if (this.#gathering) return;
        this.#gathering = true;
        this.#shared.gather(servers);
      },
      // Every stream is asked to restart, and the first does it for all.
      restart: (count: number, servers: IceServers) => {
        if (count <= this.#restarts) return;
        this.#restarts = count;
        this.#shared.restart(servers);
      },
      endpointChanged: (isNew: boolean) => {
        if (isNew) for (const tell of this.#remoteNews.values()) tell(member);
        this.#applyEndpoint();
      },
      leave: () => this.#remove(member),
    };
    const member: BundleMember = new BundleMember(this.#shared, membership, receiver, this.#restarts);
    this.#members = [...this.#members, member];
    return member;
  }

  /** RFC 9143 section 9.2: RTP goes by its source, or else its payload type; RTCP to each stream that it names. */
  receive(packet: Block, length: number): boolean {
    const header = this.#header;
    const kind = header.parse(packet, length);
    if (kind === 'rtp')
      return this.#ownerOf(header.ssrc, header.payloadType)?.receiver(packet, length) ?? false;
    let taken = false;
    for (const { sources, receiver } of this.#members)
      if (kind === 'rtcp' && sources.isNamedIn(packet.bytes, length))
        taken = receiver(packet, length) || taken;
    return taken;
  }

  #ownerOf(ssrc: number, payloadType: number): BundleMember | undefined {
    for (const member of this.#members) if (member.sources.has(ssrc)) return member;
    for (const member of this.#members) if (member.sources.adopt(ssrc, payloadType)) return member;
    return undefined;
  }

  #passOnLocalNews(): void {
    const announce = (tell: News): void => {
      this.#localNews.push(tell);
      for (const member of this.#members) if (member.gathering) tell(member);
    };
    this.#shared.on('credentials', (credentials) => {
      this.#localNews = [];
      announce((member) => member.emit('credentials', credentials));
    });
    this.#shared.on('candidates', (candidates) =>
      announce((member) => member.emit('candidates', candidates)),
    );
    this.#shared.on('gathered', () => announce((member) => member.emit('gathered')));
  }

  #passOnRemoteNews(): void {
    const announce = (topic: string, tellOf: (member: BundleMember, id: string) => void): void => {
      const tell: News = (member) => member.endpoint && tellOf(member, member.endpoint.id);
      // The newest goes last, so that a pair is told before the state that it led to.
      this.#remoteNews.delete(topic);
      this.#remoteNews.set(topic, tell);
      this.#members.forEach(tell);
    };
    this.#shared.on('controlling', (_, role) =>
      announce('role', (member, id) => member.emit('controlling', id, role)),
    );
    this.#shared.on('selected', (_, pair) =>
      announce(`pair ${pair.local.component}`, (member, id) => member.emit('selected', id, pair)),
    );
    this.#shared.on('state', (_, component, state) =>
      announce(`state ${component}`, (member, id) => member.emit('state', id, component, state)),
    );
  }

  /** All members are told of the same far end. The oldest one's word counts. */
  #applyEndpoint(): void {
    const endpoint = this.#members.find((member) => member.endpoint)?.endpoint;
    if (endpoint) return this.#shared.setEndpoint(FAR_END, endpoint.remote);
    this.#remoteNews.clear();
    this.#shared.removeEndpoint(FAR_END);
  }

  #remove(member: BundleMember): void {
    this.#members = this.#members.filter((other) => other !== member);
    if (this.#members.length > 0) return this.#applyEndpoint();
    this.#closed = true;
    this.#shared.close();
  }
}

async function openBundle(kind: TransportKind, options: TransportOptions): Promise<Bundle> {
  const shared = await openTransport(kind, (packet, length) => bundle.receive(packet, length), options);
  const bundle: Bundle = new Bundle(shared);
  return bundle;
}

/** A call's bundle, which is opened for the first stream that joins, and again if all have left. */
export class CallBundle {
  #opening: Promise<Bundle> | undefined;

  readonly join: OpenTransport = async (kind, receiver, options) => {
    const opening = (this.#opening ??= openBundle(kind, options));
    const bundle = await opening;
    if (!bundle.closed) return bundle.join(receiver);
    if (this.#opening === opening) this.#opening = undefined;
    return this.join(kind, receiver, options);
  };
}
