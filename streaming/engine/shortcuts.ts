// Where a stream's RTP comes from and goes to is for the transport to decide, in JavaScript. Once it has decided, it
// writes the outcome into a shortcut, and the kernel carries the packets between the socket and the stream by itself.
// Each layer adds its part and passes the shortcut down, and the socket opens it. Whatever is not an ordinary
// packet, and all while a shortcut is closed, takes the way through the link.
import { kernel } from '../kernel/kernel.js';
import { recordWith } from '../kernel/record.js';

/** Some shortcuts can never open, so after the first packet only one in so many asks again. */
const PACKETS_BETWEEN_TRIES = 8;

interface Shortcut {
  close(): void;
}

/** One layer's decision about the way of packets. Before that changes, the shortcuts that rest on it must close. */
export class Footing {
  #shortcuts: readonly Shortcut[] = [];

  carry(shortcut: Shortcut): void {
    if (!this.#shortcuts.includes(shortcut)) this.#shortcuts = [...this.#shortcuts, shortcut];
  }

  withdraw(): void {
    for (const shortcut of this.#shortcuts) shortcut.close();
    this.#shortcuts = [];
  }
}

/** The way out: see assembly/shortcuts/outlet.ts. */
export class Outlet extends recordWith({
  socket: 'i32',
  serial: 'i32',
  /** The record of the SRTP source that protects the packets, or 0. */
  srtp: 'i32',
  /** The TURN channel that they are wrapped for, or 0. */
  channel: 'i32',
  /** It closes by itself after so many. */
  packetsLeft: 'i64',
}) {
  /** Of the packets. It is signed, like `header.ssrc`. */
  ssrc = 0;
  #wait = 0;

  constructor() {
    super(kernel.outletBytes());
  }

  /** Says that a packet went through the link. Returns whether to ask that for the shortcut now. */
  isDue(ssrc: number): boolean {
    if (this.freed || this.#wait-- > 0) return false;
    this.close();
    this.#wait = PACKETS_BETWEEN_TRIES;
    this.ssrc = ssrc;
    this.srtp = this.channel = 0;
    this.packetsLeft = Number.MAX_SAFE_INTEGER;
    return true;
  }

  close(): void {
    this.socket = this.#wait = 0;
  }

  override free(): void {
    this.close();
    super.free();
  }
}

/** The way in, for one source: see assembly/shortcuts/inlet.ts. */
export class Inlet extends recordWith({
  /** When it last carried a good packet. */
  heardMs: 'f64',
  ssrc: 'i32',
  /** As in an outlet. */
  srtp: 'i32',
  channel: 'i32',
  receiver: 'i32',
}) {
  #wait = 0;

  constructor() {
    super(kernel.inletBytes());
    this.heardMs = -Infinity;
  }

  get isOpen(): boolean {
    return !this.freed && Boolean(kernel.inletIsOpen(this.pointer));
  }

  /** Says that a packet came through the link, and whom the stream listens to. Returns whether to ask for the shortcut now. */
  isDue(ssrc: number): boolean {
    if (this.freed || (ssrc === this.ssrc && (this.isOpen || this.#wait-- > 0))) return false;
    this.close();
    this.#wait = PACKETS_BETWEEN_TRIES;
    this.ssrc = ssrc;
    this.srtp = this.channel = 0;
    return true;
  }

  close(): void {
    this.#wait = 0;
    if (!this.freed) kernel.inletClose(this.pointer);
  }

  override free(): void {
    this.close();
    super.free();
  }
}
