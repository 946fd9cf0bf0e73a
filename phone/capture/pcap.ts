import type { WriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { finished } from 'node:stream/promises';
import type { Address } from '../../src/model/media.js';
import type { WireMessage } from '../../src/sip/network/tap.js';
import { InputError } from '../../src/util/input-error.js';
import { log } from '../../src/util/log.js';
import { isRtcp } from '../../streaming/engine/rtp/header.js';
import { reasonOf } from '../../streaming/io/ends.js';
import type { TappedPacket } from '../../streaming/media/packet-tap.js';
import { tcpPacket, udpPacket } from './frames.js';
import { maskedBytes } from './sip-message.js';

const OWNER_ONLY = 0o600;
/** Version 2.4 with times in microseconds, and packets that begin with their IP header (link type 101). */
const FILE_HEADER = Buffer.from(Uint32Array.of(0xa1b2c3d4, 0x0004_0002, 0, 0, 0x4_0000, 101).buffer);
const MAX_UNWRITTEN_BYTES = 32 << 20;
const MAX_CONNECTIONS = 4096;
/** What an IP packet holds besides its headers. */
const MAX_PAYLOAD_BYTES = 65_000;

/** Writes a phone's SIP, RTP and RTCP to a pcap file that only its owner can read. */
export class Pcap {
  readonly #path: string;
  readonly #file: WriteStream;
  /** How many bytes have gone each way on a TCP connection, by its addresses in that order. */
  readonly #tcpBytes = new Map<string, number>();
  #failure: Error | undefined;

  /** Replaces the file. @throws InputError */
  static async open(path: string): Promise<Pcap> {
    const handle = await open(path, 'w', OWNER_ONLY).catch((error: unknown) => {
      throw new InputError(`cannot write the capture to ${path}: ${reasonOf(error)}`, { cause: error });
    });
    try {
      // A file that was there keeps its mode otherwise.
      if ((await handle.stat()).isFile()) await handle.chmod(OWNER_ONLY);
    } catch (error) {
      await handle.close();
      throw new InputError(`cannot make ${path} private: ${reasonOf(error)}`, { cause: error });
    }
    return new Pcap(path, handle.createWriteStream());
  }

  private constructor(path: string, file: WriteStream) {
    this.#path = path;
    this.#file = file.on('error', (error) => this.#fail(reasonOf(error)));
    file.write(FILE_HEADER);
  }

  /** What went over TLS is written as UDP: on its own TCP port, Wireshark would try to read the text as TLS. */
  addMessage(message: WireMessage): void {
    const [from, to] = endsOf(message);
    const bytes = maskedBytes(message.bytes).subarray(0, MAX_PAYLOAD_BYTES);
    if (message.transport !== 'tcp') return this.#write(message.timeMs, udpPacket(from, to, bytes));
    const [out, back] = [JSON.stringify([from, to]), JSON.stringify([to, from])];
    if (this.#tcpBytes.size >= 2 * MAX_CONNECTIONS && !this.#tcpBytes.has(out)) this.#tcpBytes.clear();
    const sentBytes = this.#tcpBytes.get(out) ?? 0;
    this.#tcpBytes.set(out, sentBytes + bytes.length);
    this.#write(message.timeMs, tcpPacket(from, to, bytes, sentBytes, this.#tcpBytes.get(back) ?? 0));
  }

  addPacket(packet: TappedPacket): void {
    this.#write(
      packet.timeMs,
      udpPacket(...endsOf(packet), Buffer.concat([packet.bytes, Buffer.alloc(trailerBytes(packet))])),
    );
  }

  /** Rejects if anything is missing from the file. */
  async close(): Promise<void> {
    await finished(this.#file.end()).catch((error: unknown) => this.#fail(reasonOf(error)));
    if (this.#failure) throw this.#failure;
  }

  #write(timeMs: number, packet: Buffer): void {
    if (!this.#file.writable) return;
    if (this.#file.writableLength > MAX_UNWRITTEN_BYTES) return this.#fail('the disk is too slow');
    const header = Uint32Array.of(timeMs / 1000, (timeMs % 1000) * 1000, packet.length, packet.length);
    this.#file.write(Buffer.concat([Buffer.from(header.buffer), packet]));
  }

  #fail(reason: string): void {
    if (this.#failure) return;
    this.#failure = new Error(`packets are missing from ${this.#path}: ${reason}`);
    log.io.warn(this.#failure.message);
  }
}

/** Wireshark learns of SDES from the SDP, and then takes the end of each packet for SRTP's tag. It is given zeros there. */
function trailerBytes({ security, bytes }: TappedPacket): number {
  if (!security.startsWith('sdes')) return 0;
  const tagBytes = security.includes('GCM') ? 16 : security.endsWith('_32') && !isRtcp(bytes) ? 4 : 10;
  return isRtcp(bytes) ? 4 + tagBytes : tagBytes;
}

function endsOf({ direction, local, remote }: TappedPacket | WireMessage): [from: Address, to: Address] {
  return direction === 'sent' ? [local, remote] : [remote, local];
}
