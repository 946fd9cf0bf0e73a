import { isUnspecified, type CandidatePair } from '../../../src/model/candidates.js';
import type { Address, Component } from '../../../src/model/media.js';
import { KEEPALIVE_MS, StunClient } from '../stun/stun-client.js';
import { sameAddress } from '../udp/address.js';
import type { LocalPort } from './raw-component.js';

/** Finds out by STUN what a NAT calls the ports of a plain UDP path, and keeps those mappings open. */
export class NatMappings {
  readonly #ports: readonly { readonly local: Address; readonly client: StunClient }[];
  readonly #pairs = new Map<Component, CandidatePair>();
  readonly #timer = setInterval(() => this.#keepAlive(), KEEPALIVE_MS);

  /** Takes over what the ports receive, until somebody else does. */
  constructor(ports: readonly LocalPort[]) {
    this.#ports = ports.map(({ socket, candidate }) => {
      const client = new StunClient(socket);
      socket.onDatagram = (datagram, host, port) => client.receive(datagram, { host, port });
      return { local: candidate, client };
    });
  }

  /** The address that each port is seen from. */
  discover(servers: readonly Address[]): Promise<(Address | undefined)[]> {
    return Promise.all(this.#ports.map(({ client }) => client.discover(servers)));
  }

  /** Lets the far end in before we have anything to send, as when DTLS waits for it (RFC 5763 section 6.7.2). */
  open(pair: CandidatePair): void {
    const {
      local: { base, component },
      remote,
    } = pair;
    this.#pairs.set(component, pair);
    if (base && !isUnspecified(remote.host))
      this.#ports.find(({ local }) => sameAddress(local, base))?.client.keepAlive(remote);
  }

  close(): void {
    clearInterval(this.#timer);
    for (const { client } of this.#ports) client.close();
  }

  #keepAlive(): void {
    if (this.#pairs.size === 0) for (const { client } of this.#ports) client.keepAlive();
    for (const pair of this.#pairs.values()) this.open(pair);
  }
}
