import {
  createHash,
  createHmac,
  timingSafeEqual,
  verify,
  X509Certificate,
  type KeyObject,
} from 'node:crypto';
import { fingerprintOf, type Fingerprint } from './certificate.js';
import { writeMessage, type Message } from './records.js';

export type Role = 'client' | 'server';

const CLIENT_HELLO = 1;
const SERVER_HELLO = 2;
const HELLO_VERIFY_REQUEST = 3;
const CERTIFICATE = 11;
const SERVER_KEY_EXCHANGE = 12;
const CERTIFICATE_REQUEST = 13;
const SERVER_HELLO_DONE = 14;
const CERTIFICATE_VERIFY = 15;
const CLIENT_KEY_EXCHANGE = 16;
const FINISHED = 20;

/** What each role must be sent, in order (RFC 6347 section 4.2.4). werift's server always asks for a cookie. */
const SCRIPTS: Record<Role, readonly number[]> = {
  client: [
    HELLO_VERIFY_REQUEST,
    SERVER_HELLO,
    CERTIFICATE,
    SERVER_KEY_EXCHANGE,
    CERTIFICATE_REQUEST,
    SERVER_HELLO_DONE,
    FINISHED,
  ],
  server: [CLIENT_HELLO, CLIENT_HELLO, CERTIFICATE, CLIENT_KEY_EXCHANGE, CERTIFICATE_VERIFY, FINISHED],
};
const OPTIONAL = [HELLO_VERIFY_REQUEST, CERTIFICATE_REQUEST];

const VERIFY_DATA_BYTES = 12;

/**
 * Proves that the far end owns the certificate whose fingerprint was signalled, and that nobody changed the
 * handshake. werift checks no signature and no Finished message, and a certificate alone is public.
 */
export class Authenticator {
  readonly #role: Role;
  readonly #remote: Fingerprint;
  #script: readonly number[];
  #transcript: Message[] = [];
  #publicKey: KeyObject | undefined;

  constructor(role: Role, remote: Fingerprint) {
    this.#role = role;
    this.#remote = remote;
    this.#script = SCRIPTS[role];
  }

  /** The types of message that may come next; none once the far end is authenticated. */
  get expected(): readonly number[] {
    return this.#script.slice(0, this.#script.findIndex((type) => !OPTIONAL.includes(type)) + 1);
  }

  /** Takes note of a message of ours. */
  record(message: Message): void {
    // RFC 6347 section 4.2.1: the exchange of the cookie is no part of the transcript.
    if (message.type === CLIENT_HELLO) this.#transcript = [];
    this.#transcript.push(message);
  }

  /**
   * Checks and takes note of an expected message from the far end.
   * @throws if it is malformed or proves the wrong thing.
   */
  check(message: Message, masterSecret: Buffer): void {
    const { type, body } = message;
    if (type === CERTIFICATE) this.#checkCertificate(body);
    if (type === SERVER_KEY_EXCHANGE) this.#checkKeyExchange(body);
    if (type === CERTIFICATE_VERIFY) this.#checkSignature(this.#messages(), body);
    if (type === FINISHED) this.#checkFinished(body, masterSecret);
    this.#script = this.#script.slice(this.#script.indexOf(type) + 1);
    this.record(message);
  }

  #messages(): Buffer {
    return Buffer.concat(this.#transcript.map(writeMessage));
  }

  /** RFC 5246 section 7.4.2: the list's length, then the first certificate's, in three bytes each. */
  #checkCertificate(body: Buffer): void {
    if (body.length <= 6) throw new Error('the far end sent no certificate');
    const certificate = body.subarray(6, 6 + body.readUIntBE(3, 3));
    if (fingerprintOf(certificate, this.#remote.hash) !== this.#remote.fingerprint.toUpperCase())
      throw new Error("the far end's certificate does not match the fingerprint that was signalled");
    this.#publicKey = new X509Certificate(certificate).publicKey;
  }

  /** RFC 8422 section 5.4: the curve and the point, then a signature of both hellos' randoms and those. */
  #checkKeyExchange(body: Buffer): void {
    const end = 4 + body.readUInt8(3);
    const randoms = this.#transcript.slice(0, 2).map((hello) => hello.body.subarray(2, 34));
    this.#checkSignature(Buffer.concat([...randoms, body.subarray(0, end)]), body.subarray(end));
  }

  /** RFC 5246 section 4.7: the algorithm and the length come first. werift offers only SHA-256. */
  #checkSignature(data: Buffer, signature: Buffer): void {
    if (!this.#publicKey || !verify('sha256', data, this.#publicKey, signature.subarray(4)))
      throw new Error('the far end does not hold the key of its certificate');
  }

  /** RFC 5246 sections 7.4.9 and 5. One round of the PRF gives enough bytes. */
  #checkFinished(body: Buffer, masterSecret: Buffer): void {
    const label = Buffer.from(this.#role === 'client' ? 'server finished' : 'client finished');
    const seed = Buffer.concat([label, createHash('sha256').update(this.#messages()).digest()]);
    const first = createHmac('sha256', masterSecret).update(seed).digest();
    const expected = createHmac('sha256', masterSecret).update(first).update(seed).digest();
    if (body.length !== VERIFY_DATA_BYTES || !timingSafeEqual(body, expected.subarray(0, VERIFY_DATA_BYTES)))
      throw new Error('the handshake was changed on its way');
  }
}
