import { randomBytes } from 'node:crypto';
import type { Component } from '../../../../src/model/media.js';
import { log } from '../../../../src/util/log.js';
import { PACKET_BLOCK_BYTES, type PacketLink } from '../../../engine/link.js';
import { Block } from '../../../kernel/block.js';
import { loadDtls } from '../../../native/dtls-session.js';
import type { Whereabouts } from '../../locator.js';
import { COMPONENTS } from '../../path-emitter.js';
import type { Correspondent } from '../../transport.js';
import type { FarEnd } from './association.js';
import { Associations } from './associations.js';
import {
  createCertificate,
  fingerprintOf,
  isUsable,
  mayShareKeys,
  type Certificate,
  type DtlsParameters,
} from './certificate.js';

const MAX_FAR_ENDS = 8;
/** Some peers send a flight as one datagram, and leave it to IP to cut it up. */
const MAX_FLIGHT_BYTES = 8192;

/** A new party's address follows its description. If none does in this time, it is at the old one. */
const ADDRESS_WAIT_MS = 250;

export interface DtlsOwner {
  readonly link: PacketLink;
  /** Keys have come, changed or gone. */
  readonly keyed: () => void;
  readonly failed: (message: string) => void;
}

/** RFC 8842 section 4 asks for 120 bits. */
const newTlsId = (): string => randomBytes(15).toString('base64url');

/** DTLS-SRTP for one stream. RTCP has a handshake and keys of its own unless it is muxed (RFC 5764 section 4.1). */
export class Dtls {
  readonly associations: Readonly<Record<Component, Associations>>;
  #certificate: Certificate | undefined;
  #tlsId = newTlsId();
  /** With the `tls-id` that each knows us by. The present one is the last. */
  #farEnds: (FarEnd & { readonly ourTlsId: string })[] = [];
  #state: 'unused' | 'offered' | 'agreed' = 'unused';
  #whereabouts: Whereabouts = { peers: {}, ringing: false };
  #addressWait: NodeJS.Timeout | undefined;

  constructor({ link, keyed, failed }: DtlsOwner) {
    const associations = (method: 'sendRtp' | 'sendRtcp', failed: DtlsOwner['failed']): Associations =>
      new Associations({
        certificate: () => this.#ourCertificate(),
        send(datagram) {
          const block = new Block(PACKET_BLOCK_BYTES);
          link[method](block, datagram.copy(block.bytes));
          block.free();
        },
        keyed,
        failed,
      });
    this.associations = {
      1: associations('sendRtp', failed),
      2: associations('sendRtcp', (message) => log.dtls.warn(`no RTCP: ${message}`)),
    };
  }

  get rtcpComponent(): Component {
    return this.#whereabouts.peers[2] ? 2 : 1;
  }

  offer(): DtlsParameters {
    if (this.#state === 'unused') this.#state = 'offered';
    return this.#describe('actpass', this.#tlsId);
  }

  /**
   * Returns our half, or undefined if the fingerprint is of no use. The same far end keeps its association.
   * @throws with nothing changed, if OpenSSL cannot be reached.
   */
  agree(remote: DtlsParameters, provisional: boolean): DtlsParameters | undefined {
    if (!isUsable(remote)) return undefined;
    loadDtls();
    const before = this.#farEnds.at(-1);
    // RFC 5763 section 5 recommends that an answerer be active.
    const role = remote.setup === 'active' ? 'server' : 'client';
    const farEnd = this.#farEnds.findLast(
      (known) => mayShareKeys(known.remote, remote) && (remote.setup === 'actpass' || known.role === role),
    ) ?? {
      remote,
      role,
      provisional,
      goesByTlsId: true,
      // RFC 8842 section 5.3. To an answer we can say nothing new.
      ourTlsId: before && remote.setup === 'actpass' ? newTlsId() : this.#tlsId,
    };
    farEnd.provisional = provisional;
    if (remote.tlsId) farEnd.remote = remote;
    else farEnd.goesByTlsId = false;
    this.#farEnds = [...this.#farEnds.filter((known) => known !== farEnd), farEnd].slice(-MAX_FAR_ENDS);
    this.#tlsId = farEnd.ourTlsId;
    this.#state = 'agreed';
    if (before && before !== farEnd) this.#awaitAddress();
    this.#update();
    return this.#describe(farEnd.role === 'client' ? 'active' : 'passive', remote.tlsId && this.#tlsId);
  }

  locate({ peers, ringing }: Whereabouts): void {
    if (peers[1]?.name !== this.#whereabouts.peers[1]?.name) this.#endAddressWait();
    this.#whereabouts = { peers, ringing };
    this.#update();
  }

  /** Returns false if the stream has nothing to do with DTLS. */
  receive(datagram: Buffer, from: Correspondent, component: Component): boolean {
    if (this.#state === 'unused') return false;
    if (datagram.length <= MAX_FLIGHT_BYTES)
      this.associations[component].receive(Buffer.from(datagram), from);
    return true;
  }

  /** The far end does without DTLS. If that is `provisional`, another fork may yet have it. */
  leave(provisional: boolean): void {
    this.#endAddressWait();
    this.#state = provisional && this.#state !== 'unused' ? 'offered' : 'unused';
    if (provisional) return this.#update();
    this.#farEnds = [];
    for (const component of COMPONENTS) this.associations[component].close();
  }

  #awaitAddress(): void {
    clearTimeout(this.#addressWait);
    this.#addressWait = setTimeout(() => {
      this.#endAddressWait();
      this.#update();
    }, ADDRESS_WAIT_MS);
  }

  #endAddressWait(): void {
    clearTimeout(this.#addressWait);
    this.#addressWait = undefined;
  }

  #update(): void {
    const { peers, ringing } = this.#whereabouts;
    for (const component of COMPONENTS) {
      const farEnd = this.#state === 'agreed' ? this.#farEnds.at(-1) : undefined;
      this.associations[component].ringing = ringing;
      this.associations[component].want(farEnd, this.#addressWait ? undefined : peers[component]);
    }
  }

  /** One for each stream, so that it does not link a user's calls. */
  #ourCertificate(): Certificate {
    return (this.#certificate ??= createCertificate());
  }

  #describe(setup: DtlsParameters['setup'], tlsId: string | undefined): DtlsParameters {
    const fingerprint = fingerprintOf(this.#ourCertificate().der, 'sha-256');
    return { hash: 'sha-256', fingerprint, setup, ...(tlsId && { tlsId }) };
  }
}
