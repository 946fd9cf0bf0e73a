// A UDP socket on all of a machine's addresses that knows which one each datagram came to, and can answer from it
// (IP_PKTINFO, and RFC 3542 section 6). node:dgram can do neither.
import type { DatagramBinder, DatagramReceiver, DatagramSocket } from '../../src/model/datagram-socket.js';
import type { Address } from '../../src/model/media.js';
import { reserve } from '../kernel/block.js';
import { heap } from '../kernel/kernel.js';
import { checked, descriptor, loadLibc, NONBLOCK_CLOEXEC, SOCK_DGRAM } from './libc.js';
import type { Owned } from './owned.js';
import { ADDRESS_BYTES, AF_INET, AF_INET6, readAddress, readIp, writeAddress } from './socket-address.js';
import { IPV6_V6ONLY, setOption, type Option } from './udp-descriptor.js';
import { Watcher } from './watcher.js';

const SO_RCVBUF: Option = [1, 8];
/** So that a flood leaves the event loop its other work. */
const READS_A_TURN = 32;
const MAX_DATAGRAM_BYTES = 65_536;
const CONTROL_BYTES = 64;
/** A cmsghdr's length, level and type come before its pktinfo. */
const INFO_AT = 16;

/** The option that asks for a pktinfo; and that one's type and size, and where it holds our address. */
const IPV4 = { id: AF_INET, ask: [0, 8] as Option, infoType: 8, infoBytes: 12, localAt: 4 };
const IPV6 = { id: AF_INET6, ask: [41, 49] as Option, infoType: 50, infoBytes: 20, localAt: 0 };

// They serve each call in turn.
const [header, vector, name] = [reserve(56), reserve(16), reserve(ADDRESS_BYTES)];
const [control, data] = [reserve(CONTROL_BYTES), reserve(MAX_DATAGRAM_BYTES)];

function writeWords(at: number, words: readonly number[]): void {
  words.forEach((word, index) => heap.writeBigUInt64LE(BigInt(word), at + 8 * index));
}

/** Fills the msghdr and its one iovec, and gives the address of the first. */
function describe(dataBytes: number, controlBytes: number): number {
  const { base } = loadLibc();
  writeWords(vector, [base + data, dataBytes]);
  writeWords(header, [base + name, ADDRESS_BYTES, base + vector, 1, base + control, controlBytes, 0]);
  return base + header;
}

class WildcardSocket implements DatagramSocket {
  readonly address: Address;
  readonly #family: typeof IPV4;
  readonly #descriptor: Owned;
  readonly #watcher: Watcher;
  #closed = false;

  constructor(address: Address, receiveBufferBytes: number, receive: DatagramReceiver) {
    const { socket, bind, base } = loadLibc();
    this.address = address;
    this.#family = address.host === '::' ? IPV6 : IPV4;
    this.#descriptor = descriptor('socket', socket(this.#family.id, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0));
    const fd = this.#descriptor.pointer;
    try {
      if (this.#family === IPV6) checked('setsockopt', setOption(fd, IPV6_V6ONLY, 0));
      checked('setsockopt', setOption(fd, this.#family.ask, 1));
      setOption(fd, SO_RCVBUF, receiveBufferBytes);
      writeAddress(name, address);
      checked('bind', bind(fd, base + name, ADDRESS_BYTES));
      this.#watcher = new Watcher(fd, () => this.#read(receive));
      this.#watcher.keepAlive(true);
    } catch (error) {
      this.#descriptor.free();
      throw error;
    }
  }

  send(bytes: Buffer, to: Address, from?: string): void {
    if (this.#closed || bytes.length > MAX_DATAGRAM_BYTES || !writeAddress(name, to)) return;
    const { sendmsg, inet_pton, base } = loadLibc();
    const { id, ask, infoType, infoBytes, localAt } = this.#family;
    const controlBytes = from ? INFO_AT + infoBytes : 0;
    heap.set(bytes, data);
    heap.fill(0, control, control + CONTROL_BYTES);
    heap.writeUInt32LE(controlBytes, control);
    heap.writeUInt32LE(ask[0], control + 8);
    heap.writeUInt32LE(infoType, control + 12);
    if (from) inet_pton(id, from, base + control + INFO_AT + localAt);
    const sent = sendmsg(this.#descriptor.pointer, describe(bytes.length, controlBytes), 0);
    // The address may have gone since, or be a broadcast one.
    if (sent < 0 && from) this.send(bytes, to);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#watcher.close();
    this.#descriptor.free();
  }

  #read(receive: DatagramReceiver): void {
    const { id, localAt } = this.#family;
    for (let count = 0; count < READS_A_TURN && !this.#closed; count++) {
      const length = loadLibc().recvmsg(
        this.#descriptor.pointer,
        describe(MAX_DATAGRAM_BYTES, CONTROL_BYTES),
        0,
      );
      if (length < 0) return;
      const bytes = Buffer.from(heap.subarray(data, data + length));
      receive(bytes, readAddress(name), readIp(id, control + INFO_AT + localAt));
    }
  }
}

/** For `::` or `0.0.0.0`, with a port. Also rejects on a machine that has no native sockets. */
export const bindWildcard: DatagramBinder = async (address, receiveBufferBytes, receive) =>
  new WildcardSocket(address, receiveBufferBytes, receive);
