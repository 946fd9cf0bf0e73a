import type { Bus } from '../../src/bus/index.js';
import type { Legs } from '../conference/conference-driver.js';
import { attachCall } from '../media/attach.js';
import type { AttachOptions } from '../media/call.js';
import type { MediaCall } from '../media/media-call.js';
import { engineLoad, stayAlert } from '../runtime/shared-engine.js';
import type { ConferenceOwner, Host } from './host.js';
import { Turnstile } from './turnstile.js';

// A thousand set-ups in step would hold up the running calls' packets at each step, and grow the heap by all of
// their messages at once.
const SETUPS_AT_ONCE = 16;
const SETUP_PATIENCE_MS = 250;

/** The calls of one handler on the thread that this runs on. */
export class LocalHost implements Host {
  readonly #bus: Bus;
  readonly #owner: ConferenceOwner;
  readonly #turnstile = new Turnstile(SETUPS_AT_ONCE, SETUP_PATIENCE_MS);
  readonly #calls = new Map<string, Promise<MediaCall>>();

  constructor(bus: Bus, owner: ConferenceOwner) {
    this.#bus = bus;
    this.#owner = owner;
  }

  get callCount(): number {
    return this.#calls.size;
  }

  get load(): number {
    return engineLoad();
  }

  attach(busName: string, channel: string, options: AttachOptions): Promise<MediaCall> {
    const call = this.#turnstile.run(() => {
      stayAlert();
      return attachCall(busName, channel, { ...options, bus: this.#bus }, () =>
        this.#legsOf(busName, channel),
      );
    });
    const forget = (): boolean => this.#calls.delete(channel);
    this.#calls.set(channel, call);
    call.then(({ closed }) => closed).then(forget, forget);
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
