import { X509Certificate } from 'node:crypto';
import type { DtlsSocket } from 'werift';
import { weriftModule, withStandIns } from '../../werift.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import { SrtpReceiver } from '../srtp/srtp-receiver.js';
import { SrtpSender } from '../srtp/srtp-sender.js';
import { SUITES } from '../srtp/suites.js';
import type { Role } from './authenticator.js';
import type { Certificate } from './certificate.js';
import {
  Content,
  DTLS_1_2,
  readRecords,
  writeMessage,
  writeRecord,
  type DtlsRecord,
  type Message,
} from './records.js';
import { STAND_INS } from './stand-ins.js';

const { DtlsClient, DtlsServer, HashAlgorithm, SignatureAlgorithm } = withStandIns(STAND_INS, () =>
  weriftModule<'DtlsClient' | 'DtlsServer' | 'HashAlgorithm' | 'SignatureAlgorithm'>('dtls/src/index.js'),
);

/** werift's numbers for the roles. */
const SESSION_TYPES = { client: 1, server: 2 } as const;

interface WeriftListener {
  /** A record to send, not encrypted yet. The records of one flight come in one turn of the event loop. */
  record(record: DtlsRecord): void;
  connected(): void;
  failed(error: unknown): void;
}

/** werift's DTLS as a machine that is fed whole messages in order, and that sends each of its own once. */
export class WeriftDtls {
  readonly #socket: DtlsSocket;
  readonly #role: Role;
  readonly #peerRole: Role;

  constructor(role: Role, certificate: Certificate, listener: WeriftListener) {
    this.#role = role;
    this.#peerRole = role === 'client' ? 'server' : 'client';
    const send = (datagram: Buffer): Promise<void> => {
      // werift sends a flight again until this number has passed it, on timers that cannot be cancelled.
      this.#socket.dtls.flight = Infinity;
      for (const record of readRecords(datagram)) listener.record(this.#open(record, this.#peerRole));
      return Promise.resolve();
    };
    const address = { address: '', family: '', port: 0 };
    this.#socket = new (role === 'client' ? DtlsClient : DtlsServer)({
      transport: { type: 'path', address, closed: false, onData() {}, send, close: () => Promise.resolve() },
      cert: new X509Certificate(certificate.der).toString(),
      key: certificate.privateKeyPem,
      signatureHash: { hash: HashAlgorithm.sha256_4, signature: SignatureAlgorithm.ecdsa_3 },
      srtpProfiles: SUITES.flatMap((suite) => suite.dtlsProfile ?? []),
      certificateRequest: role === 'server',
      extendedMasterSecret: true,
    });
    this.#socket.onConnect.subscribe(() => listener.connected());
    this.#socket.onError.subscribe((error) => listener.failed(error));
    if (this.#socket instanceof DtlsClient)
      this.#socket.connect().catch((error: unknown) => listener.failed(error));
  }

  get masterSecret(): Buffer {
    return this.#socket.cipher.masterSecret;
  }

  feed(message: Message): void {
    const { options, dtls } = this.#socket;
    const body = writeMessage(message);
    const record = writeRecord({
      type: Content.handshake,
      version: DTLS_1_2,
      epoch: 0,
      sequenceNumber: 0,
      body,
    });
    options.transport.onData(record, ['', 0]);
    // werift's server would name this extension to a client that had not offered it.
    if (this.#role === 'server') options.extendedMasterSecret = dtls.remoteExtendedMasterSecret;
  }

  encrypt(record: DtlsRecord): DtlsRecord {
    if (record.epoch === 0) return record;
    return {
      ...record,
      body: this.#socket.cipher.cipher.encrypt(SESSION_TYPES[this.#role], record.body, record),
    };
  }

  /** Undefined if the record is not authentic, or there is no key yet. */
  decrypt(record: DtlsRecord): DtlsRecord | undefined {
    try {
      return this.#open(record, this.#role);
    } catch {
      return undefined;
    }
  }

  /** RFC 5764 section 4.2. */
  exportKeys(): SrtpKeys {
    const profile = this.#socket.srtp.srtpProfile;
    const suite = SUITES.find(({ dtlsProfile }) => profile !== undefined && dtlsProfile === profile);
    if (!suite) throw new Error('the far end has no SRTP profile in common with us');
    const keys: Record<`${'local' | 'remote'}${'Key' | 'Salt'}`, Buffer> = this.#socket.extractSessionKeys(
      suite.keyBytes,
      suite.masterBytes - suite.keyBytes,
    );
    return {
      suite,
      sender: new SrtpSender(suite.cipher(Buffer.concat([keys.localKey, keys.localSalt]))),
      receiver: new SrtpReceiver(suite.cipher(Buffer.concat([keys.remoteKey, keys.remoteSalt]))),
    };
  }

  #open(record: DtlsRecord, reader: Role): DtlsRecord {
    if (record.epoch === 0) return record;
    return {
      ...record,
      body: this.#socket.cipher.cipher.decrypt(SESSION_TYPES[reader], record.body, record),
    };
  }
}
