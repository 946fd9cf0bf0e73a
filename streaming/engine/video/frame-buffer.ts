import { findSps } from './h264.js';
import type { VideoCodec } from './port.js';
import { Reassembler, SLOTS, type FrameKind, type VideoPacket } from './reassembler.js';

/** How long a missing packet holds up the frames behind it: with NACK, and when it can only be late. */
const REPAIR_MS = 1000;
const REORDER_MS = 100;
/** A longer gap is not worth repairing. */
const MAX_GAP = 512;

// Nothing shows that the first packets of a stream were lost. So we ask for some before the earliest
// that came, and wait for them: briefly if that begins a key frame, and longer if it does not.
const LOOK_BACK = 16;
const START_AT_KEY_MS = 80;
const START_MS = 400;

export interface FrameListener {
  frame(data: Buffer, codec: VideoCodec, timestamp: number, outcome: FrameKind): void;
  /** At least one frame will never be whole. */
  lost(): void;
}

/** Turns one source's packets into whole frames in order, and knows which packets to ask for again. */
export class FrameBuffer {
  /** Whether missing packets are asked for. */
  repairs = false;

  readonly #packets = new Reassembler();
  readonly #listener: FrameListener;
  // For each missing packet. Waiting is counted in requests, so that a stall of ours is not held against it.
  readonly #askAtMs = new Float64Array(SLOTS);
  readonly #waitedMs = new Float32Array(SLOTS);
  /** The first packet of the frame to deliver next, and how far that frame is known to be unbroken. */
  #first = 0;
  #unbroken = 0;
  #highest = 0;
  #starting = true;

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  /** Whether any packet is being waited for, so that `poll` has work. */
  get waiting(): boolean {
    return this.#highest > 0 && (this.#starting || this.#unbroken < this.#highest);
  }

  /** `wireSequence` has 16 bits. A packet that is `resent` cannot start a stream, or make it jump. */
  insert(wireSequence: number, packet: VideoPacket, packing: number, resent: boolean): void {
    const step = ((wireSequence - this.#highest) << 16) >> 16;
    const jumps = step > MAX_GAP || this.#highest + step - this.#first >= SLOTS - LOOK_BACK;
    if (resent && (this.#highest === 0 || jumps)) return;

    const sequence = this.#highest === 0 ? wireSequence + 0x10000 : this.#highest + step;
    if (this.#packets.has(sequence)) return;
    if (this.#highest === 0) this.#startAt((this.#highest = sequence));
    else if (jumps) this.#jumpTo(sequence);
    else if (sequence < this.#first) {
      if (!this.#starting || this.#highest - sequence > MAX_GAP) return;
      this.#startAt(sequence);
    }
    // The listener may have closed us.
    if (this.#highest === 0) return;
    while (this.#highest < sequence) this.#miss(++this.#highest);
    this.#packets.store(sequence, packet, packing);
    this.#deliver(false);
  }

  /** Gives up on what has been missing for too long, and returns the sequence numbers to ask for now. */
  poll(nowMs: number, retryMs: number): number[] {
    const wanted = [];
    const from = this.#starting ? this.#first - LOOK_BACK : this.#unbroken;
    for (let sequence = from; sequence < this.#highest; sequence++) {
      const slot = sequence % SLOTS;
      const askAtMs = this.#askAtMs[slot] ?? 0;
      if (nowMs < askAtMs || this.#packets.has(sequence)) continue;
      if (askAtMs > -Infinity) this.#waitedMs[slot] = this.#waited(sequence) + retryMs;
      this.#askAtMs[slot] = nowMs + retryMs;
      if (this.repairs) wanted.push(sequence & 0xffff);
    }
    this.#deliver(false);
    return wanted;
  }

  /** Delivers what can be delivered without waiting, and gets ready for another source. */
  flush(): void {
    this.#deliver(true);
    this.#packets.reset();
    this.#first = this.#unbroken = this.#highest = 0;
    this.#starting = true;
  }

  close(): void {
    this.#highest = 0;
    this.#packets.close();
  }

  #miss(sequence: number): void {
    this.#askAtMs[sequence % SLOTS] = -Infinity;
    this.#waitedMs[sequence % SLOTS] = 0;
  }

  #waited(sequence: number): number {
    return this.#waitedMs[sequence % SLOTS] ?? 0;
  }

  #startAt(sequence: number): void {
    for (let earlier = sequence - LOOK_BACK; earlier < Math.max(sequence, this.#first); earlier++)
      this.#miss(earlier);
    this.#first = this.#unbroken = sequence;
  }

  #jumpTo(sequence: number): void {
    this.#deliver(true);
    this.#highest &&= sequence;
    this.#loseUpTo(sequence);
  }

  #loseUpTo(sequence: number): void {
    this.#first = this.#unbroken = sequence;
    this.#starting = false;
    this.#listener.lost();
  }

  #deliver(impatient: boolean): void {
    const packets = this.#packets;
    while (this.#highest > 0 && this.#unbroken <= this.#highest) {
      const at = this.#unbroken;
      const here = packets.has(at);
      if (here && packets.endsFrame(at)) {
        if (!this.#deliverUpTo(at, impatient)) return;
      } else if (here && packets.has(at + 1)) {
        this.#unbroken++;
      } else {
        const missing = here ? at + 1 : at;
        const overdue = impatient || this.#waited(missing) >= (this.repairs ? REPAIR_MS : REORDER_MS);
        if (missing > this.#highest || !overdue) return;
        this.#loseUpTo(missing + 1);
      }
    }
  }

  /** Whether the frame just joined is one that a stream can begin with. */
  #opensStream(codec: VideoCodec, outcome: FrameKind): boolean {
    return outcome === 'key' && (codec === 'VP8' || findSps(this.#packets.copyFrame()) !== undefined);
  }

  /** Returns false if the frame has to wait. */
  #deliverUpTo(last: number, impatient: boolean): boolean {
    const packets = this.#packets;
    const first = this.#first;
    const waitedMs = this.#starting && !impatient ? this.#waited(first - 1) : Infinity;
    if (this.repairs && waitedMs < START_AT_KEY_MS) return false;
    const outcome = packets.join(first, last);
    const codec = packets.codecOf(last);
    if (waitedMs < (this.repairs ? START_MS : REORDER_MS) && !this.#opensStream(codec, outcome)) return false;

    this.#first = this.#unbroken = last + 1;
    this.#starting = false;
    if (outcome === 'damaged') this.#listener.lost();
    else this.#listener.frame(packets.copyFrame(), codec, packets.timestampOf(last), outcome);
    return true;
  }
}
