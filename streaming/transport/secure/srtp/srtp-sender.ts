import { MAX_PACKET_BYTES } from '../../../engine/link.js';
import { RTP_HEADER_BYTES } from '../../../engine/rtp/header.js';
import { Footing, type Outlet } from '../../../engine/shortcuts.js';
import type { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import { ENCRYPTED_BIT, RTCP_HEADER_BYTES, RTP_SEQUENCE_AT, RTP_SSRC_AT, type Cipher } from './cipher.js';
import { SrtpSource } from './srtp-source.js';

/** Protects packets in place under one master key. Each `protect` returns the new length, or 0 for "do not send". */
export class SrtpSender {
  readonly #cipher: Cipher;
  /** By SSRC. */
  readonly #sources = new Map<number, SrtpSource>();
  readonly #footing = new Footing();
  #closed = false;
  /** One count serves all sources: an index has only to be new. */
  #rtcpIndex = 0;

  constructor(cipher: Cipher) {
    this.#cipher = cipher;
  }

  /** Takes note of an RTP packet that goes out under another key. */
  count(packet: Block): void {
    if (!this.#closed) kernel.srtpCount(this.#sourceOf(packet).pointer, packet.pointer);
  }

  protectRtp(packet: Block, length: number): number {
    if (this.#closed || length < RTP_HEADER_BYTES) return 0;
    return kernel.srtpProtect(this.#sourceOf(packet).pointer, packet.pointer, length);
  }

  /** Has the kernel do the same for a shortcut. Returns false until a packet of its source has passed here. */
  protectIn(outlet: Outlet): boolean {
    const source = this.#sources.get(outlet.ssrc);
    if (!source || this.#closed) return false;
    this.#footing.carry(outlet);
    outlet.srtp = source.pointer;
    return true;
  }

  protectRtcp(packet: Block, length: number): number {
    if (this.#closed) return 0;
    // RFC 3711 section 9.2: past 2^31 packets an index, and so a keystream, would be used again.
    if (length < RTCP_HEADER_BYTES || length > MAX_PACKET_BYTES || this.#rtcpIndex === ~ENCRYPTED_BIT)
      return 0;
    const index = ++this.#rtcpIndex;
    packet.bytes.writeInt32BE(ENCRYPTED_BIT | index, length + this.#cipher.rtcpIndexAt);
    this.#cipher.sealRtcp(packet, length, index);
    return length + this.#cipher.rtcpTrailerBytes;
  }

  close(): void {
    this.#closed = true;
    this.#footing.withdraw();
    for (const source of this.#sources.values()) source.free();
    this.#cipher.close();
  }

  #sourceOf({ bytes }: Block): SrtpSource {
    const ssrc = bytes.readInt32BE(RTP_SSRC_AT);
    let source = this.#sources.get(ssrc);
    if (!source) {
      source = new SrtpSource(bytes.readUInt16BE(RTP_SEQUENCE_AT), this.#cipher.rtp);
      this.#sources.set(ssrc, source);
    }
    return source;
  }
}
