import type { SharedSound } from '../../engine/audio/origin.js';
import { Page, PAGE_PACKETS } from '../packet-store.js';
import { FULL_COMPLEXITY } from './complexity.js';
import { ASIDE_PAYLOAD, type OpusEncoder, type OpusRecipe } from './encoder.js';

/** An encoder takes a while to find its stride, so a loop's packets repeat only after so many. */
const LEAD_IN_PACKETS = 50;
/** With so many to share its cost, a track is encoded at its best however busy the thread is. */
const MANY_READERS = 8;
/** It is then encoded so many packets at a time, a divisor of a page's, while the encoder is in the cache. */
const BATCH_PACKETS = 4;

/** What the present readers of one track share. The packets outlive it, in their pages. */
interface Track {
  readers: number;
  /** By the index of the packet that each is ready for. Whoever gets there first takes the encoder along. */
  readonly encoders: Map<number, OpusEncoder>;
}

const tracks = new Map<string, Track>();

const greatestDivisor = (a: number, b: number): number => (b === 0 ? a : greatestDivisor(b, a % b));

/** One call's place in a track: the packets of one sound, by one recipe, in frames of one rate, length and phase. */
export class TrackReader {
  /** Of the latest packet: whether it had been made before, and with what effort. */
  reused = false;
  complexity: number | undefined;

  readonly #sound: SharedSound;
  readonly #recipe: OpusRecipe;
  readonly #key: string | undefined;
  readonly #rateHz: number;
  readonly #count: number;
  readonly #phase: number;
  /** After how many packets a loop's end falls on the end of a frame. */
  readonly #period: number;
  readonly #name: string;
  readonly #track: Track;
  #page: Page | undefined;
  #pageNumber = -1;

  constructor(sound: SharedSound, recipe: OpusRecipe, rateHz: number, count: number, start: number) {
    this.#sound = sound;
    this.#recipe = recipe;
    this.#key = recipe.key;
    this.#rateHz = rateHz;
    this.#count = count;
    this.#phase = start % count;
    const length = sound.lengthAt(rateHz);
    this.#period = sound.loops ? length / greatestDivisor(length, count) : Infinity;
    this.#name = [sound.id, recipe.key, rateHz, count, this.#phase].join('/');
    this.#track = tracks.get(this.#name) ?? { readers: 0, encoders: new Map() };
    this.#track.readers++;
    tracks.set(this.#name, this.#track);
  }

  /** Whether such a frame is of this track, by what the recipe now says. */
  holds(sound: SharedSound, rateHz: number, count: number, start: number): boolean {
    return (
      sound === this.#sound &&
      this.#recipe.key === this.#key &&
      rateHz === this.#rateHz &&
      count === this.#count &&
      start % count === this.#phase
    );
  }

  /** Writes the packet of the frame that begins at `start`. If no call has sent it yet, `samples` are encoded. */
  read(start: number, samples: number, payload: number, capacityBytes: number): number {
    const index = this.#indexOf(start);
    const slot = index % PAGE_PACKETS;
    const page = this.#pageOf(index);
    let length = page.read(slot, payload);
    this.reused = length >= 0 && this.#isGoodEnough(page.complexityOf(slot) ?? 0);
    if (!this.reused) {
      const isPopular = this.#track.readers >= MANY_READERS;
      const encoder = this.#advanceEncoder(start);
      length = encoder.encode(samples, this.#count, payload, capacityBytes, isPopular);
      page.write(slot, payload, length, encoder.complexity);
      if (isPopular) this.#encodeAhead(page, index, start);
    }
    this.complexity = page.complexityOf(slot);
    return length;
  }

  close(): void {
    if (--this.#track.readers === 0) tracks.delete(this.#name);
    this.#closeSpareEncoders();
  }

  #encodeAhead(page: Page, index: number, start: number): void {
    for (let next = index + 1; next % BATCH_PACKETS > 0; next++) {
      const [slot, nextStart] = [next % PAGE_PACKETS, start + (next - index) * this.#count];
      if (this.#indexOf(nextStart) !== next || page.complexityOf(slot) === FULL_COMPLEXITY) return;
      const encoder = this.#advanceEncoder(nextStart);
      const length = encoder.encodeAside(this.#sound, this.#rateHz, nextStart, this.#count, true);
      page.write(slot, ASIDE_PAYLOAD, length, encoder.complexity);
    }
  }

  /** What a busy thread made is made again once there is time. */
  #isGoodEnough(complexity: number): boolean {
    return complexity === FULL_COMPLEXITY || complexity >= this.#recipe.allowedComplexity();
  }

  #indexOf(start: number): number {
    const index = (start - this.#phase) / this.#count;
    return index < LEAD_IN_PACKETS ? index : LEAD_IN_PACKETS + ((index - LEAD_IN_PACKETS) % this.#period);
  }

  #pageOf(index: number): Page {
    const pageNumber = Math.floor(index / PAGE_PACKETS);
    if (!this.#page || pageNumber !== this.#pageNumber) this.#page = Page.open(`${this.#name}/${pageNumber}`);
    this.#pageNumber = pageNumber;
    return this.#page;
  }

  /** Finds or makes the encoder for this frame, and files it under the next. */
  #advanceEncoder(start: number): OpusEncoder {
    const { encoders } = this.#track;
    const [index, next] = [this.#indexOf(start), this.#indexOf(start + this.#count)];
    const waiting = encoders.get(index);
    const encoder = waiting ?? this.#recipe.createEncoder(this.#rateHz, true);
    encoders.delete(index);
    encoders.get(next)?.close();
    encoders.delete(next);
    encoders.set(next, encoder);
    if (waiting) return encoder;
    this.#closeSpareEncoders();
    encoder.prime(this.#sound, this.#rateHz, start, this.#count);
    return encoder;
  }

  /** No more can be of use than there are readers. */
  #closeSpareEncoders(): void {
    const { encoders, readers } = this.#track;
    for (const [index, encoder] of encoders) {
      if (encoders.size <= readers) return;
      encoders.delete(index);
      encoder.close();
    }
  }
}
