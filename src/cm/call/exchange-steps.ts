import { isIP } from 'node:net';
import type { MediaDescription, Terms } from '../../model/media.js';
import { BusError, errorName } from '../../spec/index.js';
import type { CallReason } from '../../spec/reasons.js';
import type { CallContext } from './context.js';
import type { Descriptions, Ruling } from './descriptions.js';
import type { Gathered } from './gathering.js';
import type { Stream } from './stream.js';
import type { StreamDescription } from './types.js';

/** The far end's half of an exchange, for one stream. */
export interface Half {
  readonly kind: 'offer' | 'answer';
  readonly remote: StreamDescription;
}

type Choice = { readonly accepted: true; readonly half: Half } | Exclude<Ruling, { accepted: true }>;

const UNREACHABLE: CallReason = {
  reason: 'ConnectivityError',
  error: errorName('ConnectionFailed'),
  message: 'we have no address in the family of the far end',
};
const NO_KEYS: CallReason = {
  reason: 'MediaError',
  error: errorName('EncryptionNotAvailable'),
  message: 'the media handler cannot encrypt this call',
};

/** Every offer leaves the DTLS role to the answerer, whatever it has been so far (RFC 8842 section 5.5). */
function withOpenRole(description: MediaDescription): MediaDescription {
  const { security } = description;
  if (!security?.dtls) return description;
  return { ...description, security: { ...security, dtls: { ...security.dtls, setup: 'actpass' } } };
}

/**
 * The steps of an exchange on one stream: the handler chooses, the choice is applied, and we describe our half.
 * A stream takes them in one go; a call's negotiation takes each for all of its streams before the next.
 */
export class ExchangeSteps {
  /** The handler has had a description for the stream, or is about to. */
  begun = false;
  /** An offer or answer of ours has had the stream, so the far end must hear of changes. */
  told = false;
  readonly #call: CallContext;
  readonly #stream: Stream;
  readonly #descriptions: Descriptions;
  readonly #member: number;
  #negotiated = false;
  #described = false;
  /** The description that the media follows may yet give way to another. */
  #provisional = false;
  /** It has had a description that was not provisional. */
  #settled = false;
  #suspended = false;
  #strayed = false;
  #joiningRestart = false;
  #beforeRestart: Gathered | undefined;

  constructor(call: CallContext, stream: Stream, member: number) {
    this.#call = call;
    this.#stream = stream;
    this.#descriptions = stream.content.descriptions;
    this.#member = member;
    const { gathering, endpoints } = stream.media;
    gathering.on('restarted', (previous) => {
      this.#described = false;
      if (!endpoints.restarting) this.#beforeRestart = previous;
      endpoints.expectRestart();
      if (!this.#joiningRestart) call.renegotiate();
    });
    endpoints.on('state', () => this.#checkEndpoints());
  }

  get negotiated(): boolean {
    return this.#negotiated;
  }

  /** Our last offer or answer had the candidates of this generation. */
  get described(): boolean {
    return this.#described;
  }

  /** Whether what the user says may go to the far end that the stream now has. */
  get open(): boolean {
    return this.#settled && !this.#suspended;
  }

  get connected(): boolean {
    return this.#settled && this.#stream.media.endpoints.all.some(({ connected }) => connected);
  }

  /** The handler has taken a description that has not been applied. */
  get strayed(): boolean {
    return this.#strayed && !this.#stream.closed;
  }

  /** Whether the half that the handler took last has keys, and so has its reply. */
  isKeyed({ remote }: Half): boolean {
    return Boolean(remote.description.security && this.#descriptions.localFor(this.#member)?.security);
  }

  /** Asks the handler again for all that it can do. The media goes on as it is. */
  async reopen(): Promise<void> {
    if (this.#negotiated && !this.#stream.closed) await this.#descriptions.offer(this.#member, 'empty');
  }

  revertCodecs(): void {
    this.#descriptions.revertCodecs(this.#member);
  }

  /** Puts alternatives before the handler until it takes one. With none to try, there is no choice. */
  async choose(halves: readonly Half[], terms: Terms = {}): Promise<Choice | undefined> {
    let choice: Choice | undefined;
    for (const half of halves) {
      if (this.#stream.closed) break;
      if (half.kind === 'offer' && !this.#reaches(half.remote)) {
        choice = { accepted: false, reason: UNREACHABLE };
        continue;
      }
      const { description } = half.remote;
      const keysRequired = terms.keysRequired || description.terms?.keysRequired;
      const ruling = await this.#descriptions.offer(this.#member, half.kind, {
        ...description,
        terms: { ...terms, keysRequired, hasFallback: half !== halves.at(-1) },
      });
      this.#strayed ||= ruling.accepted;
      // Another's handler may know nothing of keys, and take the codecs alone.
      if (ruling.accepted && (this.isKeyed(half) || !keysRequired)) return { accepted: true, half };
      choice = ruling.accepted ? { accepted: false, reason: NO_KEYS } : ruling;
    }
    return choice;
  }

  /** If an offer restarts ICE, has the handler do so too. */
  async joinRestart(offer: StreamDescription): Promise<void> {
    if (!this.#stream.media.endpoints.isRestart(this.#credentialsOf(offer))) return;
    this.#joiningRestart = true;
    this.#stream.media.restartIce();
    await this.#until(() => !this.#stream.media.gathering.restartPending);
    this.#joiningRestart = false;
  }

  /** Gives effect to the address and the direction of a description that the handler has taken. */
  apply({ kind, remote }: Half, provisional: boolean, fork?: string): void {
    if (this.#stream.closed) return;
    const { endpoints } = this.#stream.media;
    const { candidates, iceLite = false } = remote;
    const credentials = this.#credentialsOf(remote);
    // An early far end is no stand-in for one with no address, and one that could not be reached is tried anew.
    const isNowhere = !this.#settled && !credentials && candidates.length === 0;
    if (this.#provisional && (isNowhere || endpoints.all.some(({ failed }) => failed))) endpoints.clear();
    // The first offerer controls, unless only the answerer does full ICE (RFC 8445 section 6.1.1).
    const controlling = credentials !== undefined && (kind === 'answer' || this.#provisional || iceLite);
    endpoints.set({ candidates, credentials, iceLite, controlling }, fork);
    this.#stream.directions.apply(remote.direction, kind === 'offer');
    this.#negotiated = true;
    this.#provisional = provisional;
    this.#settled ||= !provisional;
    this.#suspended = this.#strayed = false;
    this.#call.update();
  }

  /** The far end that the media follows lacks this stream. It stays, in case another wants it. */
  suspend(): void {
    if (this.#stream.closed || !this.#negotiated) return;
    this.#suspended = true;
    this.#stream.media.endpoints.clear();
    this.#call.update();
  }

  /** Resolves when there are candidates to tell of, or the stream has closed. */
  gathered(): Promise<void> {
    const { gathering } = this.#stream.media;
    const { trickle } = this.#call.settings;
    return this.#until(
      () => gathering.finished || Boolean(trickle && gathering.credentials && !gathering.restartPending),
    );
  }

  /** Our offer, or our answer to `offer`. */
  describe(offer?: StreamDescription): StreamDescription {
    const local = this.#descriptions.localFor(this.#member);
    if (!local) throw BusError.telepathy('NotAvailable', 'the handler has given no codecs');
    // Only an offer can start a restart (RFC 8839 section 4.4.1.1.1), so one of ours waits for the next.
    const older = offer && this.#stream.media.endpoints.restarting ? this.#beforeRestart : undefined;
    const { candidates, credentials } = older ?? this.#stream.media.gathering;
    this.told = true;
    this.#described = !older;
    return {
      description: offer ? local : withOpenRole(local),
      direction: offer ? this.#stream.directions.answer : this.#stream.directions.offer,
      candidates,
      ...(credentials && (!offer || offer.credentials) && { credentials }),
    };
  }

  /** False for plain UDP to an address of a family that the handler has turned out not to have. */
  #reaches(remote: StreamDescription): boolean {
    const { finished, candidates } = this.#stream.media.gathering;
    const families = [0, ...candidates.map(({ host }) => isIP(host))];
    if (!finished || this.#credentialsOf(remote) || remote.candidates.length === 0) return true;
    return remote.candidates.some(({ host }) => families.includes(isIP(host)));
  }

  #credentialsOf({ credentials }: StreamDescription): StreamDescription['credentials'] {
    return this.#call.settings.transport === 'ice' ? credentials : undefined;
  }

  async #until(condition: () => boolean): Promise<void> {
    while (!this.#stream.closed && !condition())
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          for (const stop of stops) stop();
          resolve();
        };
        const stops = [this.#stream.media.gathering.on('progress', wake), this.#stream.on('closed', wake)];
      });
  }

  #checkEndpoints(): void {
    const { all } = this.#stream.media.endpoints;
    if (this.#provisional || !all.every((endpoint) => endpoint.failed)) return this.#call.update();
    const lost = all.some((endpoint) => endpoint.everConnected);
    this.#stream.fail({
      reason: 'ConnectivityError',
      error: errorName(lost ? 'ConnectionLost' : 'ConnectionFailed'),
      message: lost ? 'the path to the far end was lost' : 'no path to the far end works',
    });
  }
}
