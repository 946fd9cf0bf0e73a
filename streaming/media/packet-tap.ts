import type { CandidatePair } from '../../src/model/candidates.js';
import type { Address } from '../../src/model/media.js';
import type { PacketLink } from '../engine/link.js';
import { isRtcp } from '../engine/rtp/header.js';
import type { Block } from '../kernel/block.js';
import type { Transport } from '../transport/transport.js';

/** An RTP or RTCP packet without SRTP's encryption, and the addresses of the pair that carries it. */
export interface TappedPacket {
  readonly direction: 'sent' | 'received';
  readonly local: Address;
  readonly remote: Address;
  /** The transport's, such as `none` or `sdes AES_CM_128_HMAC_SHA1_80`. */
  readonly security: string;
  /** Since 1970, with a fraction. */
  readonly timeMs: number;
  /** Only lent for the call. */
  readonly bytes: Uint8Array;
}

/** A far end's first packets may outrun its answer, and so come before there is a pair. */
const MAX_EARLY_PACKETS = 100;

type Unplaced = Omit<TappedPacket, 'local' | 'remote' | 'security'>;

/** Shows a stream's packets to a listener. It allocates as it likes. */
export class PacketTap {
  readonly #listener: (packet: TappedPacket) => void;
  /** By component. */
  readonly #pairs = new Map<number, CandidatePair>();
  readonly #early: Unplaced[] = [];
  #transport: Transport | undefined;

  constructor(listener: (packet: TappedPacket) => void) {
    this.#listener = listener;
  }

  /** Gives the link to send on, in place of the transport. */
  around(transport: Transport): PacketLink {
    this.#transport = transport;
    transport.on('selected', (_, pair) => {
      this.#pairs.set(pair.local.component, pair);
      for (const packet of this.#early.splice(0)) this.#show(packet);
    });
    return {
      sendRtp: (packet, length) => {
        this.note('sent', packet, length);
        transport.sendRtp(packet, length);
      },
      sendRtcp: (packet, length) => {
        this.note('sent', packet, length);
        transport.sendRtcp(packet, length);
      },
    };
  }

  note(direction: TappedPacket['direction'], packet: Block, length: number): void {
    const timeMs = performance.timeOrigin + performance.now();
    this.#show({ direction, timeMs, bytes: packet.bytes.subarray(0, length) });
  }

  #show(packet: Unplaced): void {
    const pair = this.#pairs.get(isRtcp(packet.bytes) ? 2 : 1) ?? this.#pairs.get(1);
    const { security = 'none' } = this.#transport ?? {};
    if (pair)
      this.#listener({ ...packet, security, local: pair.local.base ?? pair.local, remote: pair.remote });
    // What is sent with no pair goes nowhere.
    else if (packet.direction === 'received' && this.#early.length < MAX_EARLY_PACKETS)
      this.#early.push({ ...packet, bytes: Uint8Array.from(packet.bytes) });
  }
}
