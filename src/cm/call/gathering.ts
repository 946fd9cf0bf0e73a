import { MAX_CANDIDATES, sameCredentials } from '../../model/candidates.js';
import type { Candidate, Credentials } from '../../model/media.js';
import { BusError, candidateFromWire, type WireCandidate } from '../../spec/index.js';
import { Emitter } from '../../util/emitter.js';

/** A handler need not call FinishInitialCandidates again after a restart, and some ignore the request. */
const RESTART_TIMEOUT_MS = 5000;

/** The candidates that go with one pair of ICE credentials, or with none. */
export interface Gathered {
  readonly candidates: readonly Candidate[];
  readonly credentials: Credentials | undefined;
}

interface GatheringEvents {
  /** The handler has made some progress. */
  progress: [];
  candidates: [candidates: readonly Candidate[]];
  /** New credentials have replaced earlier ones. */
  restarted: [previous: Gathered];
}

/** Our own candidates and credentials, as the handler finds them, generation by generation. */
export class Gathering extends Emitter<GatheringEvents> {
  #wire: WireCandidate[] = [];
  #credentials: Credentials | undefined;
  #finished = false;
  #restartPending = false;
  #timer: NodeJS.Timeout | undefined;

  /** As the handler gave them, with any keys that we do not know. */
  get wire(): readonly WireCandidate[] {
    return this.#wire;
  }

  get candidates(): Candidate[] {
    return this.#wire.flatMap((candidate) => candidateFromWire(candidate) ?? []);
  }

  get credentials(): Credentials | undefined {
    return this.#credentials;
  }

  get restartPending(): boolean {
    return this.#restartPending;
  }

  get finished(): boolean {
    return this.#finished && !this.#restartPending;
  }

  requestRestart(): void {
    this.#restartPending = true;
    this.#startTimer();
  }

  setCredentials(credentials: Credentials): void {
    const previous = { candidates: this.candidates, credentials: this.#credentials };
    this.#credentials = credentials;
    this.#restartPending = false;
    this.#wire = [];
    if (previous.credentials && !sameCredentials(credentials, previous.credentials)) {
      this.#finished = false;
      this.#startTimer();
      this.emit('restarted', previous);
    }
    this.emit('progress');
  }

  /** Returns those that were usable, and within the limit. */
  add(candidates: readonly WireCandidate[]): WireCandidate[] {
    const usable = candidates.filter((candidate) => candidateFromWire(candidate));
    if (usable.length === 0 && candidates.length > 0)
      throw BusError.telepathy(
        'InvalidArgument',
        'a candidate needs an address, a port and component 1 or 2',
      );
    const before = this.#wire.length;
    this.#wire.push(...usable.slice(0, MAX_CANDIDATES - before));
    if (this.#wire.length > before) this.emit('candidates', this.candidates.slice(before));
    return this.#wire.slice(before);
  }

  finish(): void {
    if (!this.#wire.some(([component]) => component === 1))
      throw BusError.telepathy('NotAvailable', 'there is no candidate for component 1 yet');
    this.#finished = true;
    if (!this.#restartPending) clearTimeout(this.#timer);
    this.emit('progress');
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #startTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#finished = true;
      this.#restartPending = false;
      this.emit('progress');
    }, RESTART_TIMEOUT_MS);
  }
}
