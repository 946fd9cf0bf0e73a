import type { RtcConfig } from 'node-datachannel';
import type { Candidate } from '../../../src/util/media.js';
import { localCandidate } from '../ice/candidates.js';
import type { PathOptions } from '../transport.js';
import { familyOf } from '../udp/address.js';
import { chosenAddresses, machineAddresses } from '../udp/local-addresses.js';
import { bindPort } from '../udp/ports.js';
import type { UdpSocket } from '../udp/udp-socket.js';

/** A port that is held for libdatachannel, which aborts the process if it cannot bind one. */
export class ReservedPort {
  readonly candidates: readonly Candidate[];
  /** What has libdatachannel bind the same port. */
  readonly config: Partial<RtcConfig>;
  readonly #socket: UdpSocket;

  /** libdatachannel has one socket: on the first chosen address, or on all of the best family. @throws if no port is free. */
  constructor({ addresses, portRange }: PathOptions) {
    const all = addresses ? chosenAddresses(addresses).slice(0, 1) : machineAddresses();
    const [best = ''] = all;
    const hosts = all.filter((host) => familyOf(host) === familyOf(best));
    const bindAddress = hosts.length === 1 ? best : { 4: '0.0.0.0', 6: '::' }[familyOf(best)];
    this.#socket = bindPort(bindAddress, portRange);
    const { port } = this.#socket;
    this.config = { bindAddress, portRangeBegin: port, portRangeEnd: port };
    this.candidates = hosts.map((host, rank) => localCandidate('host', rank, 1, { host, port }));
  }

  release(): void {
    this.#socket.close();
  }
}
