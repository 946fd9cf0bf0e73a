import { createHash } from 'node:crypto';
import type { Address, Relay } from '../../../src/model/media.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import type { Attributes } from '../stun/attributes.js';
import { Class, createMessage, encode, type StunMessage } from '../stun/message.js';
import { StunClient } from '../stun/stun-client.js';
import { familyOf, type Family } from '../udp/address.js';
import { bindPort, type PortOptions } from '../udp/ports.js';
import type { DatagramWire } from '../udp/wire.js';
import { StreamWire } from './stream-wire.js';

/** Unauthenticated and Stale Nonce. */
const CHALLENGES = [401, 438];

/** The wait after each transmission. A stream repeats by itself. */
const WAITS_MS = { udp: [200, 400, 800, 1100], tcp: [2500], tls: [2500] };

/** The connection to one TURN server, and requests with its long-term credentials (RFC 8489 section 9.2). */
export class TurnServer {
  /** Gets what is not a response: ChannelData and indications. */
  onFrame: (frame: Buffer) => void = () => {};
  readonly #relay: Relay;
  readonly #address: Address;
  readonly #wire: DatagramWire;
  readonly #client: StunClient;
  #proof: { readonly key: Buffer; readonly attributes: Attributes } | undefined;
  #silence = 'no answer';

  /** `address` is the relay's IP address and port. */
  constructor(relay: Relay, address: Address, options: PortOptions) {
    this.#relay = relay;
    this.#address = address;
    this.#wire =
      relay.protocol === 'udp'
        ? bindPort(familyOf(address.host) === 4 ? '0.0.0.0' : '::', options)
        : new StreamWire(relay, address, (reason) => {
            this.#silence = reason;
            this.close();
          });
    this.#client = new StunClient(this.#wire);
    this.#wire.onDatagram = (frame, host, port) => {
      if (host !== address.host || port !== address.port) return;
      // Of all that a server sends, only responses begin with a 1.
      if (frame[0] === 1) this.#client.receive(frame, address);
      else this.onFrame(frame);
    };
  }

  get family(): Family {
    return this.#wire.family;
  }

  /** Resolves with the attributes of a success response. Rejects with the server's reason, or with why there was none. */
  async request(method: number, attributes: Attributes): Promise<Attributes> {
    let response = await this.#attempt(method, attributes);
    if (this.#acceptChallenge(response.attributes)) response = await this.#attempt(method, attributes);
    if (response.class === Class.Success) return response.attributes;
    throw new Error(`error ${response.attributes.error?.join(' ')}`);
  }

  /** Sends a request whose response does not matter. */
  tell(method: number, attributes: Attributes): void {
    const bytes = encode(this.#message(method, attributes), this.#proof?.key);
    this.send(bytes, bytes.length);
  }

  send(frame: Buffer, length: number): void {
    this.#wire.send(frame, length, this.#address);
  }

  openOutlet(outlet: Outlet): void {
    this.#wire.openOutlet?.(outlet, this.#address);
  }

  openInlet(inlet: Inlet): void {
    this.#wire.openInlet?.(inlet, this.#address);
  }

  keepAlive(): void {
    this.#client.keepAlive(this.#address);
  }

  close(): void {
    this.#client.close();
    this.#wire.close();
  }

  #message(method: number, attributes: Attributes): StunMessage {
    return createMessage(method, { ...attributes, ...this.#proof?.attributes });
  }

  async #attempt(method: number, attributes: Attributes): Promise<StunMessage> {
    const response = await this.#client.request(this.#message(method, attributes), this.#address, {
      waitsMs: WAITS_MS[this.#relay.protocol],
      key: this.#proof?.key,
      unsignedErrors: CHALLENGES,
    });
    if (!response) throw new Error(this.#silence);
    return response;
  }

  #acceptChallenge({ error, nonce, realm = this.#proof?.attributes.realm }: Attributes): boolean {
    if (!error || !CHALLENGES.includes(error[0]) || realm === undefined || !nonce) return false;
    const { username, password } = this.#relay;
    const key = createHash('md5').update(`${username}:${realm}:${password}`).digest();
    this.#proof = { key, attributes: { username, realm, nonce } };
    return true;
  }
}
