import { isUnspecified, type CandidatePair } from '../../src/model/candidates.js';
import type { Component } from '../../src/model/media.js';
import { COMPONENTS } from './path-emitter.js';
import type { RemoteEndpoint } from './transport.js';
import { formatAddress } from './udp/address.js';

/** Where signalling says that the far end is. */
export interface SignalledPeer {
  /** As a `Correspondent` from there would be named. */
  readonly name: string;
  /** Without a `tls-id`, another place is another far end (RFC 8842 section 4). An ICE restart keeps the place. */
  readonly place: string;
  readonly hasIce: boolean;
}

export interface Whereabouts {
  /** There is none for a component that cannot be sent on yet, or for RTCP that is muxed. */
  readonly peers: Partial<Record<Component, SignalledPeer>>;
  readonly ringing: boolean;
}

/** Works out from a path's endpoints and pairs where the far end is meant to be, which DTLS has to know. */
export class PeerLocator implements Whereabouts {
  peers: Whereabouts['peers'] = {};
  ringing = false;
  pathHasIce = false;
  /** Under ICE a far end goes by its username, and its place is the first one that it had. */
  readonly #usernames = new Map<string, SignalledPeer>();

  setEndpoint(id: string, { candidates, credentials, plain, ringing }: RemoteEndpoint): void {
    this.ringing = ringing ?? false;
    if (candidates.length > 0 && candidates.every(({ component }) => component === 1))
      this.peers = { 1: this.peers[1] };
    const [name, known] = [credentials?.username, this.#usernames.get(id)];
    if (!name || plain || name === known?.name) return;
    const peer = { name, place: known?.place ?? name, hasIce: true };
    this.#usernames.set(id, peer);
    // From now on, whoever is at the end of the old pair is not the far end.
    for (const component of COMPONENTS)
      if (this.peers[component]?.hasIce) this.peers = { ...this.peers, [component]: peer };
  }

  removeEndpoint(id: string): void {
    this.#usernames.delete(id);
  }

  selected(id: string, { local, remote }: CandidatePair): void {
    const ice = this.pathHasIce && this.#usernames.get(id);
    // Neither a latch that follows a NAT nor a hold moves the far end.
    if (!ice && (remote.type === 'prflx' || remote.port === 0 || isUnspecified(remote.host))) return;
    const name = formatAddress(remote);
    this.peers = {
      ...this.peers,
      [local.component]: ice ? { ...ice } : { name, place: name, hasIce: false },
    };
  }
}
