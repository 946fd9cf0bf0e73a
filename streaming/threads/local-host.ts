import type { Bus } from '../../src/bus/index.js';
import { BusError } from '../../src/spec/index.js';
import { ChurnMap } from '../../src/util/churn.js';
import { attachChannel } from '../drivers/attach-channel.js';
import type { Legs } from '../drivers/conference/conference-driver.js';
import type { AttachOptions } from '../media/call.js';
import type { MediaCall } from '../media/media-call.js';
import { countCalls, engineLoad, isThreadFull, stayAlert } from '../runtime/shared-engine.js';
import { packetFaults } from '../transport/packet-faults.js';
import { socketCounts, type SocketCounts } from '../transport/udp/back-ends.js';
import type { ConferenceOwner, Host } from './host.js';

/** Lets a few tasks run at a time, in order. One that is slow gives up its place, so that it holds up no other. */
export class Turnstile {
  readonly #patienceMs: number;
  readonly #waiting: (() => void)[] = [];
  #places: number;

  constructor(places: number, patienceMs: number) {
    this.#places = places;
    this.#patienceMs = patienceMs;
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.#places > 0) this.#places--;
    else await new Promise<void>((enter) => this.#waiting.push(enter));
    let timer: NodeJS.Timeout | undefined;
    const leave = (): void => {
      if (!timer) return;
      clearTimeout(timer);
      timer = undefined;
      const next = this.#waiting.shift();
      if (next) next();
      else this.#places++;
    };
    timer = setTimeout(leave, this.#patienceMs);
    try {
      return await task();
    } finally {
      leave();
    }
  }
}

// A thousand set-ups in step would hold up the running calls' packets at each step, and grow the heap by all of
// their messages at once.
const SETUPS_AT_ONCE = 16;
const SETUP_PATIENCE_MS = 250;

/** The calls of one handler on the thread that this runs on. */
export class LocalHost implements Host {
  readonly #bus: Bus;
  readonly #owner: ConferenceOwner;
  readonly #turnstile = new Turnstile(SETUPS_AT_ONCE, SETUP_PATIENCE_MS);
  readonly #calls = new ChurnMap<string, Promise<MediaCall>>();

  constructor(bus: Bus, owner: ConferenceOwner) {
    this.#bus = bus;
    this.#owner = owner;
  }

  get callCount(): number {
    return this.#calls.size;
  }

  get packetFaults(): number {
    return packetFaults();
  }

  get sockets(): SocketCounts {
    return socketCounts();
  }

  get load(): number {
    return engineLoad();
  }

  attach(busName: string, channel: string, options: AttachOptions): Promise<MediaCall> {
    const call = this.#turnstile.run(() => this.#takeOn(busName, channel, options));
    const forget = (): boolean => this.#calls.delete(channel);
    this.#calls.set(channel, call);
    call.then(({ closed }) => closed).then(forget, forget);
    return call;
  }

  /** In a burst of calls, each is judged when its turn comes, by what those before it have turned out to cost. */
  async #takeOn(busName: string, channel: string, options: AttachOptions): Promise<MediaCall> {
    if (isThreadFull())
      throw BusError.telepathy(
        'Busy',
        'the handler has no CPU to spare: another call would make its calls late',
      );
    stayAlert();
    countCalls(1, 0);
    let active = 0;
    const setActive = (now: boolean): void => {
      countCalls(0, Number(now) - active);
      active = Number(now);
    };
    const leave = (): void => {
      setActive(false);
      countCalls(-1, 0);
    };
    // V8 gives each object that is spread and then added to a hidden class of its own, of nearly 1 KB.
    const withBus = Object.assign({}, options, { bus: this.#bus });
    const attaching = attachChannel(busName, channel, withBus, () => this.#legsOf(busName, channel));
    attaching.then(({ closed }) => closed).then(leave, leave);
    const call = await attaching;
    setActive(call.state === 'active');
    void call.closed.then(call.on('state', (state) => setActive(state === 'active')));
    return call;
  }

  #legsOf(busName: string, conference: string): Legs {
    this.#owner.found(conference);
    return {
      has: (channel) => this.#calls.has(channel),
      take: async (channel) => {
        if (!this.#calls.has(channel)) await this.#owner.claim(busName, channel);
        return this.#calls.get(channel) ?? Promise.reject(new Error('another thread streams it'));
      },
    };
  }
}
