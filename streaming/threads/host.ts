import { BusError, errorName } from '../../src/spec/index.js';
import type { AttachOptions, Call } from '../media/call.js';
import type { SocketCounts } from '../transport/udp/back-ends.js';

export const isBusy = (error: unknown): boolean =>
  error instanceof BusError && error.errorName === errorName('Busy');

/** A thread that streams calls: the handler's own, or a worker. */
export interface Host {
  /** Counts a call from the moment that `attach` is called. */
  readonly callCount: number;
  /** The share of the last second that its engine was at work. */
  readonly load: number;
  /** How many packets an exception has cost. */
  readonly packetFaults: number;
  readonly sockets: SocketCounts;
  /** Rejects with Telepathy's Busy error if the thread is full. */
  attach(busName: string, channel: string, options: AttachOptions): Promise<Call>;
}

/** What a host tells the handler of conferences, which mix only the calls of their own thread. */
export interface ConferenceOwner {
  /** This channel of the host's has turned out to be a conference. */
  found(channel: string): void;
  /** Asks that a conference's call be given to this host. Resolves once it has a host, whichever. */
  claim(busName: string, channel: string): Promise<unknown>;
}
