// A UDP socket on all of a machine's addresses that knows which one each datagram came to, and can answer from it
// (IP_PKTINFO, and RFC 3542 section 6). node:dgram can do neither. Linux only, on little-endian processors.
import { endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type { DatagramBinder, DatagramReceiver, DatagramSocket } from '../../src/model/datagram-socket.js';
import type { Address } from '../../src/model/media.js';
import { loadKoffi, type Koffi } from './ffi.js';

/** UDP, not blocking, and closed on exec. */
const SOCKET_TYPE = 2 | 0o4000 | 0o2000000;
const [SOL_SOCKET, SO_RCVBUF, IPV6_V6ONLY] = [1, 8, 26];
/** So that a flood leaves the event loop its other work. */
const READS_A_TURN = 32;

/** Each family's numbers, and where its sockaddr and its pktinfo hold our address. */
const IPV4 = { id: 2, nameBytes: 16, hostAt: 4, level: 0, ask: 8, infoType: 8, infoBytes: 12, localAt: 4 };
const IPV6 = {
  id: 10,
  nameBytes: 28,
  hostAt: 8,
  level: 41,
  ask: 49,
  infoType: 50,
  infoBytes: 20,
  localAt: 0,
};
const SCOPE_AT = 24;

type Call<Result = number> = (...args: (number | string | Buffer)[]) => Result;

type Libc = Record<'socket' | 'setsockopt' | 'bind' | 'recvmsg' | 'sendmsg' | 'close' | 'fromText', Call> & {
  toText: Call<string>;
};

function bindLibc(koffi: Koffi): Libc {
  const libc = koffi.load(null);
  const call = (prototype: string): Call => libc.func(prototype) as Call;
  return {
    socket: call('int socket(int, int, int)'),
    setsockopt: call('int setsockopt(int, int, int, void *, uint32_t)'),
    bind: call('int bind(int, void *, uint32_t)'),
    recvmsg: call('long recvmsg(int, void *, int)'),
    sendmsg: call('long sendmsg(int, void *, int)'),
    close: call('int close(int)'),
    fromText: call('int inet_pton(int, const char *, void *)'),
    toText: libc.func('const char *inet_ntop(int, void *, void *, uint32_t)') as Call<string>,
  };
}

export const bindWildcard: DatagramBinder = async (address, receiveBufferBytes, receive) => {
  if (process.platform !== 'linux' || endianness() !== 'LE') throw new Error('this system is not supported');
  return new WildcardSocket(address, receiveBufferBytes, receive);
};

class WildcardSocket implements DatagramSocket {
  readonly address: Address;
  readonly #koffi = loadKoffi();
  readonly #libc = bindLibc(this.#koffi);
  readonly #wordBytes = this.#koffi.sizeof('void *');
  readonly #family: typeof IPV4;
  readonly #descriptor: number;
  readonly #poll: { close(): void };
  /** One block outside the heap, which therefore never moves, serves each call in turn. */
  readonly #memory = Buffer.alloc(320 + 65_536);
  readonly #header = this.#memory.subarray(0, 64);
  readonly #vector = this.#memory.subarray(64, 128);
  readonly #name = this.#memory.subarray(128, 192);
  readonly #control = this.#memory.subarray(192, 256);
  readonly #text = this.#memory.subarray(256, 320);
  readonly #data = this.#memory.subarray(320);
  readonly #start = this.#koffi.address(this.#memory);
  /** After a cmsghdr's length, level and type. */
  readonly #info = this.#control.subarray(this.#wordBytes + 8);
  #closed = false;

  /** `address` is `::` or `0.0.0.0`, with a port. @throws an error with the system's `code`. */
  constructor(address: Address, receiveBufferBytes: number, receive: DatagramReceiver) {
    const libc = this.#libc;
    const family = (this.#family = address.host === '::' ? IPV6 : IPV4);
    const descriptor = (this.#descriptor = this.#check(libc.socket(family.id, SOCKET_TYPE, 0)));
    const set = (level: number, option: number, value: number): number =>
      this.#check(libc.setsockopt(descriptor, level, option, Buffer.from(Int32Array.of(value).buffer), 4));
    this.address = address;
    try {
      if (family === IPV6) set(family.level, IPV6_V6ONLY, 0);
      set(family.level, family.ask, 1);
      set(SOL_SOCKET, SO_RCVBUF, receiveBufferBytes);
      this.#writeName(address);
      this.#check(libc.bind(descriptor, this.#name, family.nameBytes));
      this.#poll = this.#koffi.node.poll(descriptor, { readable: true }, () => this.#read(receive));
    } catch (error) {
      libc.close(descriptor);
      throw error;
    }
  }

  send(bytes: Buffer, to: Address, from?: string): void {
    if (this.#closed || bytes.length > this.#data.length || !this.#writeName(to)) return;
    const { id, level, infoType, infoBytes, localAt } = this.#family;
    const wordBytes = this.#wordBytes;
    const controlBytes = from ? wordBytes + 8 + infoBytes : 0;
    bytes.copy(this.#data);
    this.#control.fill(0).writeUInt32LE(controlBytes);
    this.#control.writeUInt32LE(level, wordBytes);
    this.#control.writeUInt32LE(infoType, wordBytes + 4);
    if (from) this.#libc.fromText(id, from, this.#info.subarray(localAt));
    this.#describe(bytes.length, controlBytes);
    // The address may have gone since, or be a broadcast one.
    if (this.#libc.sendmsg(this.#descriptor, this.#header, 0) < 0 && from) this.send(bytes, to);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#poll.close();
    this.#libc.close(this.#descriptor);
  }

  #read(receive: DatagramReceiver): void {
    const { id, hostAt, localAt } = this.#family;
    const textOf = (bytes: Buffer): string => this.#libc.toText(id, bytes, this.#text, this.#text.length);
    for (let count = 0; count < READS_A_TURN && !this.#closed; count++) {
      this.#describe(this.#data.length, this.#control.length);
      const length = this.#libc.recvmsg(this.#descriptor, this.#header, 0);
      if (length < 0) return;
      const scope = this.#family === IPV6 ? this.#name.readUInt32LE(SCOPE_AT) : 0;
      const host = textOf(this.#name.subarray(hostAt)) + (scope ? `%${scope}` : '');
      const from = { host, port: this.#name.readUInt16BE(2) };
      receive(Buffer.from(this.#data.subarray(0, length)), from, textOf(this.#info.subarray(localAt)));
    }
  }

  /** Fills the sockaddr, and says whether the address is of our family. */
  #writeName({ host, port }: Address): boolean {
    const { id, hostAt } = this.#family;
    const [text = '', scope] = host.split('%');
    this.#name.fill(0).writeUInt16LE(id);
    this.#name.writeUInt16BE(port, 2);
    if (scope) this.#name.writeUInt32LE(Number(scope) || 0, SCOPE_AT);
    return this.#libc.fromText(id, text, this.#name.subarray(hostAt)) === 1;
  }

  /** Fills the msghdr and its one iovec. Each member of either takes a word. */
  #describe(dataBytes: number, controlBytes: number): void {
    const write = (block: Buffer, words: (number | Buffer)[]): void =>
      words.forEach((word, index) => {
        const value = typeof word === 'number' ? BigInt(word) : this.#start + BigInt(word.byteOffset);
        if (this.#wordBytes === 8) block.writeBigUInt64LE(value, 8 * index);
        else block.writeUInt32LE(Number(value), 4 * index);
      });
    write(this.#vector, [this.#data, dataBytes]);
    write(this.#header, [
      this.#name,
      this.#family.nameBytes,
      this.#vector,
      1,
      this.#control,
      controlBytes,
      0,
    ]);
  }

  #check(result: number): number {
    if (result >= 0) return result;
    const code = getSystemErrorName(-this.#koffi.errno());
    throw Object.assign(new Error(code), { code });
  }
}
