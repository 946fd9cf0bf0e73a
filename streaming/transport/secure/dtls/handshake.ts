import { messageOf } from '../../../../src/util/log.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import { Authenticator, type Role } from './authenticator.js';
import type { Certificate, Fingerprint } from './certificate.js';
import { Inbox } from './inbox.js';
import {
  Content,
  DTLS_1_2,
  readFragments,
  readRecords,
  writeRecord,
  type DtlsRecord,
  type Fragment,
} from './records.js';
import { WeriftDtls } from './werift-dtls.js';

const FIRST_RESEND_MS = 200;
const MAX_RESEND_MS = 1000;
/** A caller may stay silent until it has our answer, which is when the ringing ends. */
const START_LIMIT_MS = 300_000;
const FINISH_LIMIT_MS = 30_000;

/** RFC 5246 section 7.2. */
const FATAL = 2;
const HANDSHAKE_FAILURE = 40;

export interface HandshakeOptions {
  readonly role: Role;
  readonly certificate: Certificate;
  readonly remote: Fingerprint;
  send(datagram: Buffer): void;
  /** The keys are the caller's to close. */
  connected(keys: SrtpKeys): void;
  /** `timedOut`: the far end did nothing wrong but fall silent. */
  failed(message: string, timedOut: boolean): void;
}

/** One DTLS handshake, made reliable and authenticated. Once it is over it only repeats its last flight on demand. */
export class Handshake {
  readonly #options: HandshakeOptions;
  readonly #inbox = new Inbox();
  readonly #authenticator: Authenticator;
  #werift: WeriftDtls | undefined;
  #state: 'waiting' | 'running' | 'connected' | 'closed' = 'waiting';
  #flight: DtlsRecord[] = [];
  #collecting = false;
  #recordNumber = 0;
  #resendTimer: NodeJS.Timeout | undefined;
  #limitTimer: NodeJS.Timeout | undefined;

  constructor(options: HandshakeOptions) {
    this.#options = options;
    this.#authenticator = new Authenticator(options.role, options.remote);
    this.#limit(START_LIMIT_MS, 'the far end never began');
    this.#werift = new WeriftDtls(options.role, options.certificate, {
      record: (record) => this.#collect(record),
      connected: () => queueMicrotask(() => this.#connected()),
      failed: (error) => this.#refuse(error),
    });
  }

  /** Returns whether the datagram was part of a handshake that is still under way. */
  receive(datagram: Buffer): boolean {
    let useful = false;
    let repeats = false;
    for (const sealed of readRecords(datagram)) {
      const record = this.#werift?.decrypt(sealed);
      if (record?.type === Content.handshake) {
        const fragments = [...readFragments(record.body)];
        repeats ||= fragments.some((fragment) => this.#inbox.isRepeat(fragment));
        useful = this.#receiveFragments(fragments) || useful;
      }
      if (record?.type === Content.alert && record.body[0] === FATAL && this.#state === 'running')
        this.#fail(`the far end refused it (alert ${record.body[1]})`, false);
    }
    // Only the server has flights that no timer repeats. One that is being collected is about to be sent.
    if (repeats && this.#options.role === 'server' && !this.#collecting) this.#send(this.#flight);
    return useful && this.#state === 'running';
  }

  close(): void {
    this.#state = 'closed';
    this.#werift = undefined;
    this.#stopTimers();
  }

  #receiveFragments(fragments: readonly Fragment[]): boolean {
    if (this.#state === 'connected') return false;
    const useful = fragments.filter((fragment) => this.#inbox.add(fragment)).length > 0;
    try {
      this.#advance();
    } catch (error) {
      this.#refuse(error);
    }
    return useful;
  }

  #advance(): void {
    for (let message; this.#werift && (message = this.#inbox.take(this.#authenticator.expected));) {
      if (this.#state === 'waiting') this.#limit(FINISH_LIMIT_MS, 'the far end did not finish');
      this.#state = 'running';
      this.#authenticator.check(message, this.#werift.masterSecret);
      this.#werift.feed(message);
    }
  }

  /** Gathers a flight, to send it as one datagram. */
  #collect(record: DtlsRecord): void {
    if (!this.#collecting) {
      this.#collecting = true;
      this.#flight = [];
      queueMicrotask(() => {
        this.#collecting = false;
        this.#sendFlight(FIRST_RESEND_MS);
      });
    }
    this.#flight.push(record);
    if (record.type === Content.handshake)
      for (const message of readFragments(record.body)) this.#authenticator.record(message);
  }

  #sendFlight(resendMs: number): void {
    this.#send(this.#flight);
    clearTimeout(this.#resendTimer);
    if (this.#state === 'waiting' || this.#state === 'running')
      this.#resendTimer = setTimeout(() => this.#sendFlight(Math.min(2 * resendMs, MAX_RESEND_MS)), resendMs);
  }

  /** RFC 6347 section 4.2.2: a record that is sent again has a new number, or it is dropped as a replay. */
  #send(records: readonly DtlsRecord[]): void {
    const werift = this.#werift;
    if (!werift || records.length === 0) return;
    const numbered = records.map((record) => ({ ...record, sequenceNumber: this.#recordNumber++ }));
    this.#options.send(Buffer.concat(numbered.map((record) => writeRecord(werift.encrypt(record)))));
  }

  #connected(): void {
    if (!this.#werift || this.#state !== 'running') return;
    try {
      const keys = this.#werift.exportKeys();
      this.#state = 'connected';
      this.#stopTimers();
      this.#options.connected(keys);
    } catch (error) {
      this.#refuse(error);
    }
  }

  #refuse(error: unknown): void {
    const body = Buffer.of(FATAL, HANDSHAKE_FAILURE);
    this.#send([{ type: Content.alert, version: DTLS_1_2, epoch: 0, sequenceNumber: 0, body }]);
    this.#fail(messageOf(error) || 'the far end asked for something that is not supported', false);
  }

  #limit(limitMs: number, what: string): void {
    clearTimeout(this.#limitTimer);
    this.#limitTimer = setTimeout(() => this.#fail(`${what} in ${limitMs / 1000} s`, true), limitMs);
  }

  #fail(reason: string, timedOut: boolean): void {
    if (this.#state === 'closed') return;
    this.close();
    this.#options.failed(`the DTLS handshake failed: ${reason}`, timedOut);
  }

  #stopTimers(): void {
    clearTimeout(this.#resendTimer);
    clearTimeout(this.#limitTimer);
  }
}
