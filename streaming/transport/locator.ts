import { isUnspecified, type CandidatePair } from '../../../src/model/candidates.js';
import { COMPONENTS } from '../path-emitter.js';
import type { RemoteEndpoint } from '../transport.js';
import { formatAddress } from '../udp/address.js';
import type { Route } from './dtls/associations.js';
import type { Whereabouts } from './dtls/dtls.js';

/** Works out from a path's endpoints and pairs where the far end is meant to be, which DTLS has to know. */
export class Locator implements Whereabouts {
  routes: Whereabouts['routes'] = {};
  ringing = false;
  pathHasIce = false;
  /** Under ICE a far end goes by its username, and its place is the first one that it had. */
  readonly #usernames = new Map<string, Route>();

  setEndpoint(id: string, { candidates, credentials, plain, ringing }: RemoteEndpoint): void {
    this.ringing = ringing ?? false;
    if (candidates.length > 0 && candidates.every(({ component }) => component === 1))
      this.routes = { 1: this.routes[1] };
    const [name, known] = [credentials?.username, this.#usernames.get(id)];
    if (!name || plain || name === known?.name) return;
    const route = { name, place: known?.place ?? name, hasIce: true };
    this.#usernames.set(id, route);
    // From now on, whoever is at the end of the old pair is not the far end.
    for (const component of COMPONENTS)
      if (this.routes[component]?.hasIce) this.routes = { ...this.routes, [component]: route };
  }

  removeEndpoint(id: string): void {
    this.#usernames.delete(id);
  }

  selected(id: string, { local, remote }: CandidatePair): void {
    const ice = this.pathHasIce && this.#usernames.get(id);
    // Neither a latch that follows a NAT nor a hold moves the far end.
    if (!ice && (remote.type === 'prflx' || remote.port === 0 || isUnspecified(remote.host))) return;
    const name = formatAddress(remote);
    this.routes = {
      ...this.routes,
      [local.component]: ice ? { ...ice } : { name, place: name, hasIce: false },
    };
  }
}
