import type { CandidatePair } from '../../src/model/candidates.js';
import type { Address } from '../../src/model/media.js';
import type { PacketLink } from '../engine/link.js';
import type { Block } from '../kernel/block.js';
import type { Transport } from '../transport/transport.js';

/** An RTP or RTCP packet without SRTP's encryption, and the addresses of the pair that carries it. */
export interface TappedPacket {
  readonly direction: 'sent' | 'received';
  readonly local: Address;
  readonly remote: Address;
  /** Only lent for the call. */
  readonly bytes: Uint8Array;
}

/** RFC 5761 section 4. */
const isRtcp = ([, type = 0]: Uint8Array): boolean => type >= 192 && type <= 223;

/** Shows a stream's packets to a listener, from the time that it has a pair. It allocates as it likes. */
export class PacketTap {
  readonly #listener: (packet: TappedPacket) => void;
  /** By component. */
  readonly #pairs = new Map<number, CandidatePair>();

  constructor(listener: (packet: TappedPacket) => void) {
    this.#listener = listener;
  }

  /** Gives the link to send on, in place of the transport. */
  around(transport: Transport): PacketLink {
    transport.on('selected', (_, pair) => this.#pairs.set(pair.local.component, pair));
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
    const bytes = packet.bytes.subarray(0, length);
    const pair = this.#pairs.get(isRtcp(bytes) ? 2 : 1) ?? this.#pairs.get(1);
    if (pair) this.#listener({ direction, local: pair.local.base ?? pair.local, remote: pair.remote, bytes });
  }
}
