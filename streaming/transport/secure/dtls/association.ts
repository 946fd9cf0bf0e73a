import { setImmediate } from 'node:timers';
import { log, messageOf } from '../../../../src/util/log.js';
import { Alert, clearAlert, clearAlertIn, DtlsSession, type DtlsEnd } from '../../../native/dtls-session.js';
import type { Correspondent } from '../../transport.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import { SrtpReceiver } from '../srtp/srtp-receiver.js';
import { SrtpSender } from '../srtp/srtp-sender.js';
import { SUITES, type Suite } from '../srtp/suites.js';
import type { Certificate, DtlsParameters } from './certificate.js';

type Role = 'client' | 'server';

/** One party's description. There is one object for each party, whose later descriptions update it. */
export interface FarEnd {
  /** With the `tls-id` that it has given at any time. */
  remote: DtlsParameters;
  /** Every one of its descriptions had a `tls-id`, so it is the same party wherever it moves. */
  goesByTlsId: boolean;
  /** Ours. */
  readonly role: Role;
  provisional: boolean;
}

/** Whom an association belongs to. */
export interface Claim {
  readonly farEnd: FarEnd;
  readonly place: string;
}

/** OpenSSL repeats a flight after 1 s at the soonest. Copies of it go out in between. */
const FIRST_REPEAT_MS = 200;
const MAX_REPEAT_MS = 1000;
/** For each datagram that a server gets, since its sender's address may be forged. */
const SERVER_REPEATS = 3;
const MAX_WAITING_DATAGRAMS = 64;

/** linphone closes DTLS as soon as it has the keys, and a browser does so a moment before it hangs up. */
const CLOSING_MS = 1000;

const steps: (() => void)[] = [];
let stepping = false;

/** Of all the thread's handshakes, one step runs in each turn of the event loop, so that audio waits for one at most. */
function takeStep(): void {
  const step = steps.shift();
  stepping = step !== undefined;
  if (stepping) setImmediate(takeStep);
  step?.();
}

/** RFC 5764 section 4.2: the client's key, the server's, the client's salt, the server's. */
function exportKeys(session: DtlsSession, suite: Suite, role: Role): SrtpKeys {
  const { keyBytes, masterBytes } = suite;
  const material = session.exportSrtpMaterial(2 * masterBytes);
  const part = (at: number, length: number, side: number): Buffer =>
    material.subarray(at + side * length).subarray(0, length);
  const master = (side: number): Buffer =>
    Buffer.concat([part(0, keyBytes, side), part(2 * keyBytes, masterBytes - keyBytes, side)]);
  const ours = role === 'client' ? 0 : 1;
  const sender = new SrtpSender(suite.cipher(master(ours)));
  return { suite, sender, receiver: new SrtpReceiver(suite.cipher(master(1 - ours))) };
}

/**
 * DTLS with one correspondent. The handshake runs until that has proved to hold a certificate. Our Finished, and the
 * keys, then wait until the owner accepts it, which may be when its description comes.
 */
export class Association {
  readonly role: Role;
  /** For a client, all who may answer, until one has. */
  peer: Correspondent;
  /** The far end's, once it has proved to hold the key. */
  certificate: Buffer | undefined;
  accepted = false;
  keys: SrtpKeys | undefined;
  failure: string | undefined;
  heardMs = performance.now();
  /** A server's: the random of the hello that began it. */
  random: Buffer | undefined;
  /** A server has none until the client's certificate is accepted. */
  claim: Claim | undefined;
  /** Its far end has moved on since. Should that come back, the keys serve only until there are new ones. */
  retired = false;
  /** A stranger was taken for an early fork behind a NAT, and may turn out to be another fork. */
  isGuess = false;
  readonly #ours: Certificate;
  readonly #changed: () => void;
  #session: DtlsSession | undefined;
  #flight: readonly Buffer[] = [];
  #repeats = 0;
  #flightMs = 0;
  #waiting = 0;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  /** `changed` tells of a certificate, keys or a failure. */
  constructor(role: Role, peer: Correspondent, ours: Certificate, changed: () => void) {
    this.role = role;
    this.peer = peer;
    this.#ours = ours;
    this.#changed = changed;
  }

  /** A client's first flight, or any flight again. */
  send(): void {
    this.#inTurn((session) => {
      const flight = session.advance();
      if (flight.length > 0) this.#flight = flight;
      if (session.end) return this.#fail(session.end.reason);
      this.#sendFlight();
    });
  }

  receive(datagram: Buffer, from: Correspondent): void {
    this.heardMs = performance.now();
    this.#inTurn((session) => {
      log.dtls.trace(() => `got ${datagram.length} bytes from ${from.name}, as the ${this.role}`);
      if (session.end) return;
      const alert = session.finished ? undefined : clearAlertIn(datagram);
      const flight = alert ? [] : session.advance(datagram);
      const end = alert ?? session.end;
      if (this.keys) return this.#afterwards(flight, end);
      // A client has seen the server's signature by the time that it has more to say.
      if (session.finished || (this.role === 'client' && flight.length > 0 && !end))
        this.certificate ??= session.peerCertificate;
      if (this.role === 'server' || this.certificate || end) this.peer = from;
      if (end && !(end.alert === Alert.closeNotify && session.finished))
        return this.#fail(end.reason, flight);
      if (flight.length > 0) {
        [this.#flight, this.#repeats] = [flight, 0];
        this.#sendFlight();
      } else if (this.role === 'server' && this.#repeats > SERVER_REPEATS)
        this.#repeatLater((this.#repeats = 1));
      if (this.accepted) this.#finish();
      if (this.certificate) this.#changed();
    });
  }

  /** The certificate is the right one. */
  accept(): void {
    this.accepted = true;
    if (!this.#suite) return this.refuse('it has no SRTP profile in common with us', Alert.handshakeFailure);
    this.#sendFlight();
    this.#finish();
  }

  refuse(reason: string, alert: number): void {
    this.peer.send(clearAlert(alert));
    this.#stop(`the DTLS handshake failed: ${reason}`);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#session?.close();
    this.keys?.sender.close();
    this.keys?.receiver.close();
    this.keys = undefined;
  }

  get #suite(): Suite | undefined {
    const profile = this.#session?.profile;
    return profile && SUITES.find(({ dtlsProfile }) => dtlsProfile === profile);
  }

  #inTurn(work: (session: DtlsSession) => void): void {
    if (this.#waiting >= MAX_WAITING_DATAGRAMS) return;
    this.#waiting++;
    steps.push(() => {
      this.#waiting--;
      try {
        if (!this.#closed) work((this.#session ??= this.#open()));
      } catch (error) {
        this.#fail(messageOf(error));
      }
    });
    if (!stepping) takeStep();
  }

  #open(): DtlsSession {
    log.dtls.debug(`shaking hands with ${this.peer.name}, as the ${this.role}`);
    const profiles = SUITES.flatMap(({ dtlsProfile }) => dtlsProfile ?? []);
    const { der, privateKey } = this.#ours;
    return new DtlsSession({ role: this.role, certificate: der, privateKey, profiles });
  }

  #sendFlight(): void {
    clearTimeout(this.#timer);
    if (this.certificate && !this.accepted) return;
    this.#transmit(this.#flight);
    if (!this.#session?.finished) this.#repeatLater(++this.#repeats);
  }

  #transmit(flight: readonly Buffer[]): void {
    this.#flightMs = performance.now();
    log.dtls.trace(() => `sent ${flight.map(({ length }) => length).join(' + ')} bytes to ${this.peer.name}`);
    for (const datagram of flight) this.peer.send(datagram);
  }

  #repeatLater(count: number): void {
    if (this.#flight.length === 0 || (this.role === 'server' && count > SERVER_REPEATS)) return;
    this.#timer = setTimeout(() => this.send(), Math.min(FIRST_REPEAT_MS * 2 ** (count - 1), MAX_REPEAT_MS));
  }

  #finish(): void {
    const [session, suite] = [this.#session, this.#suite];
    if (!session?.finished || !suite) return;
    clearTimeout(this.#timer);
    this.#flightMs = performance.now();
    this.keys = exportKeys(session, suite, this.role);
    log.dtls.debug(`agreed ${suite.name} with ${this.peer.name}`);
  }

  /** Once there are keys, a server repeats its last flight on demand, and only an authentic alert changes anything. */
  #afterwards(flight: readonly Buffer[], end: DtlsEnd | undefined): void {
    if (!end) return flight.length > 0 ? this.#transmit(flight) : undefined;
    const ended = (): void => {
      this.#stop(`DTLS has ended: ${end.reason}`);
      this.#changed();
    };
    log.dtls.debug(`from ${this.peer.name}: ${end.reason}`);
    if (end.alert === undefined) return;
    if (end.alert !== Alert.closeNotify) ended();
    else if (performance.now() - this.#flightMs > CLOSING_MS) this.#timer = setTimeout(ended, CLOSING_MS);
  }

  #fail(reason: string, alert: readonly Buffer[] = []): void {
    for (const datagram of alert) this.peer.send(datagram);
    this.#stop(`the DTLS handshake failed: ${reason}`);
    this.#changed();
  }

  #stop(failure: string): void {
    log.dtls.debug(`with ${this.peer.name}, ${failure}`);
    this.failure = failure;
    this.close();
  }
}
