// No JavaScript is ever called from OpenSSL, so a worker may be terminated at any moment.
import { loadKoffi } from './ffi.js';
import { bindOpenSsl, loadOpenSsl, openSslDestructor, type Functions } from './openssl.js';
import { Owned, type Destructor, type Pointer } from './owned.js';

const SIGNATURES = {
  DTLS_method: 'ptr ()',
  SSL_CTX_new: 'ptr (ptr method)',
  SSL_CTX_ctrl: 'long (ptr context, int command, long value, ptr)',
  SSL_CTX_set_options: 'uint64_t (ptr context, uint64_t options)',
  SSL_CTX_set_security_level: 'void (ptr context, int level)',
  SSL_CTX_set_cipher_list: 'int (ptr context, str ciphers)',
  SSL_CTX_set_verify: 'void (ptr context, int mode, ptr callback)',
  SSL_CTX_set_cert_verify_callback: 'void (ptr context, void *callback, ptr)',
  SSL_new: 'ptr (ptr context)',
  SSL_ctrl: 'long (ptr ssl, int command, long value, ptr)',
  SSL_use_certificate_ASN1: 'int (ptr ssl, void *der, int length)',
  SSL_use_PrivateKey_ASN1: 'int (int type, ptr ssl, void *der, long length)',
  SSL_set_tlsext_use_srtp: 'int (ptr ssl, str profiles)',
  SSL_set0_rbio: 'void (ptr ssl, ptr bio)',
  SSL_set0_wbio: 'void (ptr ssl, ptr bio)',
  SSL_set_connect_state: 'void (ptr ssl)',
  SSL_set_accept_state: 'void (ptr ssl)',
  SSL_read: 'int (ptr ssl, void *bytes, int length)',
  SSL_get_error: 'int (ptr ssl, int result)',
  SSL_is_init_finished: 'int (ptr ssl)',
  SSL_get0_peer_certificate: 'ptr (ptr ssl)',
  SSL_get_selected_srtp_profile: 'ptr (ptr ssl)',
  SSL_export_keying_material:
    'int (ptr ssl, void *bytes, size_t length, str label, size_t, ptr, size_t, int)',
  SSL_alert_desc_string_long: 'str (int alert)',
  BIO_s_mem: 'ptr ()',
  BIO_new: 'ptr (ptr method)',
  BIO_ctrl_pending: 'size_t (ptr bio)',
  BIO_read: 'int (ptr bio, void *bytes, int length)',
  BIO_write: 'int (ptr bio, void *bytes, int length)',
  i2d_X509: 'int (ptr certificate, void *cursor)',
  ERR_peek_last_error: 'unsigned long ()',
  ERR_reason_error_string: 'str (unsigned long error)',
  ERR_clear_error: 'void ()',
} as const;

// From OpenSSL's ssl.h, sslerr.h and evp.h.
const Command = { setMtu: 17, setCacheMode: 44, setMinVersion: 123, setMaxVersion: 124 };
const Option = {
  legacyServerConnect: 0x4,
  noQueryMtu: 0x1000,
  noTicket: 0x4000,
  noRenegotiation: 0x40000000,
};
const Result = { wantsRead: 2, closed: 6 };
const REQUIRE_CERTIFICATE = 3;
const EC_KEY = 408;
const REASON_MASK = 0x7fffff;
const FIRST_ALERT_REASON = 1000;

const DTLS_1_2 = 0xfefd;
/** Small enough for any path that carries IPv6, with a relay's header. */
const MTU_BYTES = 1200;

/** RFC 6347 section 4.1: type 1, version 2, epoch 2, sequence number 6, length 2. */
const RECORD_HEADER_BYTES = 13;
const Content = { alert: 21, handshake: 22 } as const;
const CLIENT_HELLO = 1;

/** RFC 5246 section 7.2. */
export const Alert = { closeNotify: 0, handshakeFailure: 40, badCertificate: 42 } as const;
const FATAL = 2;

/** OpenSSL's names, by their numbers in the `use_srtp` extension. */
const PROFILES = { 1: 'SRTP_AES128_CM_SHA1_80', 7: 'SRTP_AEAD_AES_128_GCM', 8: 'SRTP_AEAD_AES_256_GCM' };
export type SrtpProfile = keyof typeof PROFILES;

interface Library {
  readonly ssl: Functions<typeof SIGNATURES>;
  /** Lasts as long as the thread. */
  readonly context: Owned;
  readonly destructor: Destructor;
}

let library: Library | undefined;
/** Takes application data, which DTLS-SRTP has no use for. */
const discarded = Buffer.alloc(1024);

function openLibrary(): Library {
  const ssl = bindOpenSsl(SIGNATURES);
  const context = new Owned(() => ssl.SSL_CTX_new(ssl.DTLS_method()), openSslDestructor('SSL_CTX_free'));
  const { pointer } = context;
  ssl.SSL_CTX_ctrl(pointer, Command.setMinVersion, DTLS_1_2, 0);
  ssl.SSL_CTX_ctrl(pointer, Command.setMaxVersion, DTLS_1_2, 0);
  ssl.SSL_CTX_ctrl(pointer, Command.setCacheMode, 0, 0);
  for (const option of Object.values(Option)) ssl.SSL_CTX_set_options(pointer, option);
  // The same on every Node. Later ones would refuse the RSA-1024 certificates that some gateways still make.
  ssl.SSL_CTX_set_security_level(pointer, 1);
  ssl.SSL_CTX_set_cipher_list(pointer, 'ECDHE+AESGCM+AES128:ECDHE+AESGCM:ECDHE+CHACHA20');
  ssl.SSL_CTX_set_verify(pointer, REQUIRE_CERTIFICATE, 0);
  // A certificate is judged by its fingerprint, which may not be known yet, and by no chain. So in place of the
  // check of the chain stands a C function that reads no argument and gives 1.
  ssl.SSL_CTX_set_cert_verify_callback(pointer, loadOpenSsl().symbol('RAND_status') as bigint, 0);
  return { ssl, context, destructor: openSslDestructor('SSL_free') };
}

/** @throws an error that names the cure, if there can be no DTLS here. */
export function loadDtls(): Library {
  return (library ??= openLibrary());
}

function* recordsOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at + RECORD_HEADER_BYTES <= bytes.length;) {
    const end = at + RECORD_HEADER_BYTES + bytes.readUInt16BE(at + RECORD_HEADER_BYTES - 2);
    yield bytes.subarray(at, end);
    at = end;
  }
}

/** A memory BIO keeps no boundaries between datagrams, so they are cut anew, between records. */
function datagramsOf(bytes: Buffer): Buffer[] {
  const datagrams: Buffer[] = [];
  for (const record of recordsOf(bytes)) {
    const last = datagrams.at(-1);
    if (!last || last.length + record.length > MTU_BYTES) datagrams.push(record);
    else datagrams[datagrams.length - 1] = Buffer.concat([last, record]);
  }
  return datagrams;
}

/** Why a session has ended. */
export class DtlsEnd {
  readonly reason: string;
  /** The far end's, if it sent one. */
  readonly alert: number | undefined;

  constructor(cause: string | number) {
    this.alert = typeof cause === 'number' ? cause : undefined;
    this.reason =
      typeof cause === 'number'
        ? `the far end sent the alert "${loadDtls().ssl.SSL_alert_desc_string_long(cause)}" (${cause})`
        : cause;
  }
}

/** An alert from before any keys, whatever its level. OpenSSL would pass over a warning. */
export function clearAlertIn(datagram: Buffer): DtlsEnd | undefined {
  for (const record of recordsOf(datagram))
    if (
      record[0] === Content.alert &&
      record.readUInt16BE(3) === 0 &&
      record.length === RECORD_HEADER_BYTES + 2
    )
      return new DtlsEnd(record.readUInt8(RECORD_HEADER_BYTES + 1));
  return undefined;
}

/** Undefined unless the datagram starts with a piece of a ClientHello, of which only the first has the random. */
export function helloIn(datagram: Buffer): { random?: Buffer } | undefined {
  // RFC 6347 section 4.2.2: type 1, length 3, message sequence 2, offset 3, fragment length 3; then version 2.
  const message = datagram.subarray(RECORD_HEADER_BYTES);
  if (message.length < 12 || message[0] !== CLIENT_HELLO) return undefined;
  if (datagram[0] !== Content.handshake || datagram.readUInt16BE(3) !== 0) return undefined;
  return message.readUIntBE(6, 3) === 0 ? { random: message.subarray(14, 46) } : {};
}

/** A fatal alert for a far end that has not had our Finished. Its sequence number is past any that we have used. */
export function clearAlert(alert: number): Buffer {
  return Buffer.of(Content.alert, DTLS_1_2 >> 8, DTLS_1_2 & 0xff, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2, FATAL, alert);
}

export interface DtlsSessionOptions {
  readonly role: 'client' | 'server';
  /** In DER, as X.509 and as an EC key of SEC 1. */
  readonly certificate: Buffer;
  readonly privateKey: Buffer;
  /** Best first. */
  readonly profiles: readonly SrtpProfile[];
}

/**
 * One end of DTLS 1.2, with no socket or timer. It has the far end prove that it holds the key of its certificate.
 * Whether that is the right certificate is for the owner to judge, before it exports keys.
 */
export class DtlsSession {
  readonly #ssl = loadDtls().ssl;
  readonly #session: Owned;
  /** The session owns these two. */
  readonly #input: Pointer;
  readonly #output: Pointer;
  #end: DtlsEnd | undefined;

  constructor({ role, certificate, privateKey, profiles }: DtlsSessionOptions) {
    const { ssl, context, destructor } = loadDtls();
    this.#session = new Owned(() => ssl.SSL_new(context.pointer), destructor);
    const { pointer } = this.#session;
    ssl.SSL_set0_rbio(pointer, (this.#input = ssl.BIO_new(ssl.BIO_s_mem())));
    ssl.SSL_set0_wbio(pointer, (this.#output = ssl.BIO_new(ssl.BIO_s_mem())));
    ssl.SSL_ctrl(pointer, Command.setMtu, MTU_BYTES, 0);
    (role === 'client' ? ssl.SSL_set_connect_state : ssl.SSL_set_accept_state)(pointer);
    const isReady =
      ssl.SSL_use_certificate_ASN1(pointer, certificate, certificate.length) === 1 &&
      ssl.SSL_use_PrivateKey_ASN1(EC_KEY, pointer, privateKey, privateKey.length) === 1 &&
      ssl.SSL_set_tlsext_use_srtp(pointer, profiles.map((profile) => PROFILES[profile]).join(':')) === 0;
    if (!isReady) this.#end = this.#lastError();
    ssl.ERR_clear_error();
  }

  get end(): DtlsEnd | undefined {
    return this.#end;
  }

  get finished(): boolean {
    return this.#ssl.SSL_is_init_finished(this.#session.pointer) === 1;
  }

  /** In DER. */
  get peerCertificate(): Buffer | undefined {
    const certificate = this.#ssl.SSL_get0_peer_certificate(this.#session.pointer);
    if (certificate === 0) return undefined;
    const der = Buffer.alloc(Math.max(0, this.#ssl.i2d_X509(certificate, null)));
    const koffi = loadKoffi();
    const cursor = Buffer.alloc(koffi.sizeof('void *'));
    koffi.encode(cursor, 'void *', koffi.address(der));
    this.#ssl.i2d_X509(certificate, cursor);
    return der;
  }

  get profile(): SrtpProfile | undefined {
    const chosen = this.#ssl.SSL_get_selected_srtp_profile(this.#session.pointer);
    if (chosen === 0) return undefined;
    // A pointer to its name, and then its number.
    const koffi = loadKoffi();
    return koffi.decode(BigInt(chosen), koffi.sizeof('void *'), 'unsigned long') as SrtpProfile;
  }

  /**
   * Takes a datagram, or none, and returns those to send. They are the last flight again if OpenSSL's own timer has
   * run out, which it does after 1 s by the system's clock, and then after twice as long each time.
   */
  advance(datagram?: Buffer): Buffer[] {
    if (this.#end) return [];
    const ssl = this.#ssl;
    const { pointer } = this.#session;
    // node:crypto shares this thread's queue of errors, and each would misread the other's.
    ssl.ERR_clear_error();
    if (datagram) ssl.BIO_write(this.#input, datagram, datagram.length);
    let read: number;
    do read = ssl.SSL_read(pointer, discarded, discarded.length);
    while (read > 0);
    const result = ssl.SSL_get_error(pointer, read);
    if (result === Result.closed) this.#end = new DtlsEnd(Alert.closeNotify);
    else if (result !== Result.wantsRead) this.#end = this.#lastError();
    ssl.ERR_clear_error();
    const output = Buffer.alloc(ssl.BIO_ctrl_pending(this.#output));
    if (output.length > 0) ssl.BIO_read(this.#output, output, output.length);
    return datagramsOf(output);
  }

  /** RFC 5764 section 4.2. */
  exportSrtpMaterial(length: number): Buffer {
    const label = 'EXTRACTOR-dtls_srtp';
    const material = Buffer.alloc(length);
    const { pointer } = this.#session;
    if (this.#ssl.SSL_export_keying_material(pointer, material, length, label, label.length, 0, 0, 0) === 1)
      return material;
    this.#ssl.ERR_clear_error();
    throw new Error('OpenSSL gave no keys');
  }

  close(): void {
    this.#session.free();
  }

  #lastError(): DtlsEnd {
    const error = this.#ssl.ERR_peek_last_error();
    const alert = (error & REASON_MASK) - FIRST_ALERT_REASON;
    if (alert >= 0 && alert <= 0xff) return new DtlsEnd(alert);
    return new DtlsEnd(this.#ssl.ERR_reason_error_string(error) || `OpenSSL's error ${error}`);
  }
}
