import type { Component, Security } from '../../../../src/model/media.js';
import { log } from '../../../../src/util/log.js';
import { PACKET_BLOCK_BYTES, type PacketLink } from '../../../engine/link.js';
import { Block } from '../../../kernel/block.js';
import { Association } from './association.js';
import { createCertificate, fingerprintOf, isUsable, type Certificate } from './certificate.js';
import { loadHandshake } from './load.js';

export type DtlsParameters = NonNullable<Security['dtls']>;

export interface DtlsOwner {
  readonly link: PacketLink;
  readonly keyed: () => void;
  readonly failed: (message: string) => void;
}

/** DTLS-SRTP for one stream. RTCP has a handshake and keys of its own unless it is muxed (RFC 5764 section 4.1). */
export class Dtls {
  readonly associations: Readonly<Record<Component, Association>>;
  #certificate: Certificate | undefined;
  #agreed: { readonly remote: DtlsParameters; readonly setup: 'active' | 'passive' } | undefined;
  #stops = 0;

  constructor({ link, keyed, failed }: DtlsOwner) {
    const sender = (method: keyof PacketLink) => (datagram: Buffer) => {
      const block = new Block(PACKET_BLOCK_BYTES);
      link[method](block, datagram.copy(block.bytes));
      block.free();
    };
    this.associations = {
      1: new Association({ send: sender('sendRtp'), keyed, failed }),
      2: new Association({
        send: sender('sendRtcp'),
        keyed,
        failed: (message) => log.dtls.warn(`no RTCP: ${message}`),
      }),
    };
  }

  offer(): DtlsParameters {
    return this.#describe('actpass');
  }

  /** Returns our half, or undefined if the fingerprint is of no use. The same far end keeps its handshake. */
  async agree(remote: DtlsParameters): Promise<DtlsParameters | undefined> {
    if (!isUsable(remote)) return undefined;
    const agreed = this.#agreed;
    const sameCertificate = agreed?.remote.fingerprint.toUpperCase() === remote.fingerprint.toUpperCase();
    if (agreed && sameCertificate && remote.setup !== agreed.setup) return this.#describe(agreed.setup);

    const stops = this.#stops;
    const { Handshake } = await loadHandshake();
    // RFC 5763 section 5 recommends that an answerer be active.
    const setup = remote.setup === 'active' ? 'passive' : 'active';
    if (stops !== this.#stops) return this.#describe(setup);
    this.#agreed = { remote, setup };
    const role = setup === 'active' ? 'client' : 'server';
    for (const association of Object.values(this.associations))
      association.negotiate(
        (link) => new Handshake({ role, remote, certificate: this.#ourCertificate(), ...link }),
      );
    return this.#describe(setup);
  }

  close(): void {
    this.#stops++;
    this.#agreed = undefined;
    for (const association of Object.values(this.associations)) association.close();
  }

  /** One for each stream, so that it does not link a user's calls. */
  #ourCertificate(): Certificate {
    return (this.#certificate ??= createCertificate());
  }

  #describe(setup: DtlsParameters['setup']): DtlsParameters {
    return { hash: 'sha-256', fingerprint: fingerprintOf(this.#ourCertificate().der, 'sha-256'), setup };
  }
}
