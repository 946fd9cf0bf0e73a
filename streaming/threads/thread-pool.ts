import type { Bus } from '../../src/bus/index.js';
import { tp } from '../../src/spec/index.js';
import type { AttachOptions, Call } from '../media/call.js';
import type { ConferenceOwner, Host } from './host.js';
import { LocalHost } from './local-host.js';
import type { MediaThread } from './media-thread.js';
import { chooseHost, hasRoom } from './placement.js';

/** Gives a channel to the handler, to be streamed by this host unless it has one already. */
export type ClaimChannel = (busName: string, channel: string, host: Host) => Promise<unknown>;

interface Placed {
  readonly busName: string;
  readonly host: Host;
}

/** Whether the call's media comes from, or goes to, objects of the caller's. */
function hasOwnEnds(options: AttachOptions): boolean {
  const { source, sink, taps, encodedSource, encodedSink, videoSource, videoSink, play, record } = options;
  const ends = [source, sink, taps, encodedSource, encodedSink, videoSource, videoSink, options.onPacket];
  return ends.some(Boolean) || play === '-' || record === '-';
}

/** The threads of one handler, and the choice among them. Workers start when they are needed, and stay. */
export class ThreadPool {
  readonly #bus: Bus;
  readonly #threads: number;
  readonly #claim: ClaimChannel;
  readonly #local: Host;
  readonly #workers = new Set<MediaThread>();
  /** By channel. */
  readonly #placed = new Map<string, Placed>();
  readonly #conferences = new Map<string, Placed>();

  constructor(bus: Bus, threads: number, claim: ClaimChannel) {
    this.#bus = bus;
    this.#threads = threads;
    this.#claim = claim;
    this.#local = new LocalHost(
      bus,
      this.#ownerOf(() => this.#local),
    );
  }

  get hosts(): Host[] {
    return [this.#local, ...this.#workers];
  }

  async attach(busName: string, channel: string, options: AttachOptions, wanted?: Host): Promise<Call> {
    const attachOn = (host: Host): Promise<Call> => this.#attachOn(host, busName, channel, options);
    const { isolated = false } = options;
    if (!isolated && (this.#threads === 1 || hasOwnEnds(options))) return attachOn(this.#local);
    if (wanted && !(isolated && wanted === this.#local)) return attachOn(wanted);
    if (!isolated && this.#workers.size === 0 && hasRoom(this.#local)) return attachOn(this.#local);

    const [{ MediaThread }, legs] = await Promise.all([
      import('./media-thread.js'),
      this.#legsOf(busName, channel),
    ]);
    const hosts = isolated ? [...this.#workers] : this.hosts;
    // A conference joins its calls, and new calls join it, since they may be merged later.
    const related = [...(legs ?? []).map((leg) => this.#placed.get(leg)), ...this.#conferences.values()];
    const kin = related.find((other) => other?.busName === busName && hosts.includes(other.host));
    const host = kin?.host ?? chooseHost(hosts, this.#threads) ?? this.#startWorker(MediaThread);
    if (legs) this.#conferences.set(channel, { busName, host });
    return attachOn(host);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#workers].map((worker) => worker.close()));
  }

  #startWorker(Thread: typeof MediaThread): Host {
    const worker: MediaThread = new Thread(
      this.#bus,
      this.#ownerOf(() => worker),
    );
    this.#workers.add(worker);
    worker.on('exited', () => this.#workers.delete(worker));
    return worker;
  }

  #attachOn(host: Host, busName: string, channel: string, options: AttachOptions): Promise<Call> {
    const forget = (): void => {
      this.#placed.delete(channel);
      this.#conferences.delete(channel);
    };
    const call = host.attach(busName, channel, options);
    this.#placed.set(channel, { busName, host });
    call.then(({ closed }) => closed).then(forget, forget);
    return call;
  }

  /** Undefined for a channel that is no conference. Any other trouble comes up again in attaching. */
  async #legsOf(busName: string, channel: string): Promise<readonly string[] | undefined> {
    if (this.#threads === 1) return undefined;
    try {
      const peer = await this.#bus.peer(busName);
      peer.close();
      return await peer.proxy(channel, tp.Conference).get('Channels');
    } catch {
      return undefined;
    }
  }

  #ownerOf(host: () => Host): ConferenceOwner {
    return {
      found: (channel) => {
        const placed = this.#placed.get(channel);
        if (placed) this.#conferences.set(channel, placed);
      },
      claim: (busName, channel) => this.#claim(busName, channel, host()),
    };
  }
}
