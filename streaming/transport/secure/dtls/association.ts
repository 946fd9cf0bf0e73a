import { log } from '../../../../src/util/log.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import type { Handshake, HandshakeOptions } from './handshake.js';

/** A first flight is one or two datagrams, and is sent again if it is lost. */
const MAX_EARLY_DATAGRAMS = 4;

type StartHandshake = (link: Pick<HandshakeOptions, 'send' | 'connected' | 'failed'>) => Handshake;

interface AssociationOwner {
  send(datagram: Buffer): void;
  keyed(): void;
  failed(message: string): void;
}

/** DTLS on one component. A handshake starts once there are both a description and a way to the far end. */
export class Association {
  readonly #owner: AssociationOwner;
  /** The far end may begin before its answer has reached us. */
  #early: Buffer[] = [];
  #reachable = false;
  #start: StartHandshake | undefined;
  #handshake: Handshake | undefined;
  #keys: SrtpKeys | undefined;

  constructor(owner: AssociationOwner) {
    this.#owner = owner;
  }

  get keys(): SrtpKeys | undefined {
    return this.#keys;
  }

  get reachable(): boolean {
    return this.#reachable;
  }

  /** The keys that there are serve until the new handshake has made others. */
  negotiate(start: StartHandshake): void {
    this.#handshake?.close();
    this.#handshake = undefined;
    this.#start = start;
    this.#startIfReady();
  }

  reached(): void {
    this.#reachable = true;
    this.#startIfReady();
  }

  /** Returns whether the datagram was part of a handshake under way, which is all that vouches for its sender so far. */
  receive(datagram: Buffer): boolean {
    if (this.#handshake) return this.#handshake.receive(datagram);
    this.#early = [...this.#early, datagram].slice(-MAX_EARLY_DATAGRAMS);
    return false;
  }

  /** Ends the handshake and drops the keys. A later `negotiate` starts afresh. */
  close(): void {
    this.#handshake?.close();
    this.#handshake = undefined;
    this.#start = undefined;
    this.#setKeys(undefined);
  }

  #startIfReady(): void {
    if (!this.#start || !this.#reachable || this.#handshake) return;
    const handshake = this.#start({
      send: (datagram) => this.#owner.send(datagram),
      connected: (keys) => {
        this.#setKeys(keys);
        this.#owner.keyed();
      },
      // Some peers name another role in a later description, and carry on with the keys that they have.
      failed: (message, timedOut) =>
        timedOut && this.#keys ? log.dtls.debug(message) : this.#owner.failed(message),
    });
    this.#handshake = handshake;
    for (const datagram of this.#early.splice(0)) handshake.receive(datagram);
  }

  #setKeys(keys: SrtpKeys | undefined): void {
    this.#keys?.sender.close();
    this.#keys?.receiver.close();
    this.#keys = keys;
  }
}
