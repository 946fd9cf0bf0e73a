import type { AudioPort, AudioSink, AudioSource } from '../engine/audio/port.js';
import type { Tape } from '../engine/audio/tape.js';
import { kernel } from '../kernel/kernel.js';
import { LiveQueue } from './live-queue.js';
import { copy, kernelInput, kernelOutput, samplesIn } from './samples.js';

const MAX_MEMBERS = 32;
const LOCAL_FRAME_MS = 10;
/** How far one member may get ahead before the local mix stops waiting for the others. */
const PATIENCE_MS = 60;
/** Enough to measure the level of speech, and to hear keys in it. */
const UNUSED_END_RATE_HZ = 16_000;

const addend = new Int16Array(kernelOutput.length);

/** Fills `frame` with the sum of the queues that have a frame ready. Returns false if none has. */
export function mix(queues: readonly LiveQueue[], frame: Int16Array, rateHz: number): boolean {
  const count = frame.length;
  if (count > addend.length) throw new RangeError(`cannot mix a frame of ${count} samples`);
  let heard = false;
  for (const queue of queues) {
    if (!queue.read(addend, rateHz, count)) continue;
    copy(addend, 0, kernelInput, 0, count);
    kernel.mixAdd(count);
    heard = true;
  }
  kernel.mixTake(count);
  copy(kernelOutput, 0, frame, 0, count);
  return heard;
}

/** A session's place at a hub. */
export interface HubPort extends AudioPort {
  readonly source: AudioSource;
  readonly sink: AudioSink;
  /** From now on it hears silence and is not heard. */
  leave(): void;
}

/** Gives the local port while a member is wired straight to it. Of a mix, nothing is known. */
type DirectPort = () => AudioPort | undefined;

type Offer = (tape: Tape, rateHz: number) => void;

// These are classes because V8 is slow to read the getters of object literals, each of which has a shape of its own.

class MemberSource implements AudioSource {
  readonly read: AudioSource['read'];
  readonly offerTape: Offer;
  readonly #direct: DirectPort;

  constructor(direct: DirectPort, read: AudioSource['read'], offerTape: Offer) {
    this.offerTape = offerTape;
    this.#direct = direct;
    this.read = read;
  }

  get rateHz(): number | undefined {
    const port = this.#direct();
    return port && (port.source ? port.source.rateHz : UNUSED_END_RATE_HZ);
  }

  get frameOrigin(): AudioSource['frameOrigin'] {
    return this.#direct()?.source?.frameOrigin;
  }
}

class MemberSink implements AudioSink {
  readonly write: AudioSink['write'];
  readonly offerTape: Offer;
  readonly #direct: DirectPort;

  constructor(direct: DirectPort, write: AudioSink['write'], offerTape: Offer) {
    this.offerTape = offerTape;
    this.#direct = direct;
    this.write = write;
  }

  get rateHz(): number | undefined {
    const port = this.#direct();
    return port && (port.sink ? port.sink.rateHz : UNUSED_END_RATE_HZ);
  }

  get echoMark(): AudioSink['echoMark'] {
    return this.#direct()?.sink?.echoMark;
  }
}

interface Member {
  readonly fromLocal: LiveQueue;
  readonly toLocal: LiveQueue;
  /** All that it hears. */
  hears: LiveQueue[];
  /** Its voice, in the `hears` of each other party to a conference. */
  tells: LiveQueue[];
  /** Whether the local mix waits for it. */
  speaking: boolean;
}

/**
 * Shares one local port among sessions: each hears the local source, and the local sink hears their mix. In a
 * conference they also hear each other, but never themselves. A lone member is wired straight through.
 *
 * A hub has no clock: its members' reads and writes drive it. The local side runs at the highest rate seen.
 */
export class AudioHub {
  #local: AudioPort;
  readonly #conference: boolean;
  #members: Member[] = [];
  #toLocal: LiveQueue[] = [];
  /** Those that a lone member has offered to the local port. */
  readonly #tapes: { source?: Tape; sink?: Tape } = {};
  #rateHz = 0;
  #frame: Int16Array | undefined;

  constructor(local: AudioPort, { conference = false }: { conference?: boolean } = {}) {
    this.#local = local;
    this.#conference = conference;
  }

  /** Swaps the local port while sessions run. Given a conference's `join()`, it moves a whole call into that. */
  setLocal(local: AudioPort): void {
    this.#recallTapes();
    this.#local = local;
  }

  /** @throws RangeError past 32 members. */
  join(): HubPort {
    if (this.#members.length === MAX_MEMBERS)
      throw new RangeError(`at most ${MAX_MEMBERS} streams can be mixed`);
    const [fromLocal, toLocal] = [new LiveQueue(), new LiveQueue()];
    const member: Member = { fromLocal, toLocal, hears: [fromLocal], tells: [], speaking: false };
    if (this.#conference) {
      for (const other of this.#members) {
        connect(member, other);
        connect(other, member);
      }
    }
    this.#setMembers([...this.#members, member]);

    let present = true;
    const direct = (): AudioPort | undefined => (this.#members.length === 1 ? this.#local : undefined);
    const offerTo =
      (end: 'source' | 'sink'): Offer =>
      (tape, rateHz) => {
        const port = present && direct();
        if (!port) return;
        this.#tapes[end] = tape;
        const local = port[end];
        if (!local) tape.loadBlank();
        else if (local.offerTape) local.offerTape(tape, rateHz);
        else tape.wireTo(local);
      };
    return {
      source: new MemberSource(
        direct,
        (frame, rateHz) => present && this.#read(member, frame, rateHz),
        offerTo('source'),
      ),
      sink: new MemberSink(
        direct,
        (frame, rateHz) => {
          if (present) this.#write(member, frame, rateHz);
        },
        offerTo('sink'),
      ),
      leave: () => {
        present = false;
        this.#remove(member);
      },
    };
  }

  #recallTapes(): void {
    this.#tapes.source?.recall();
    this.#tapes.sink?.recall();
  }

  #setMembers(members: Member[]): void {
    this.#recallTapes();
    this.#members = members;
    this.#toLocal = members.map((member) => member.toLocal);
  }

  #remove(member: Member): void {
    const others = this.#members.filter((other) => other !== member);
    for (const other of others) {
      other.hears = other.hears.filter((queue) => !member.tells.includes(queue));
      other.tells = other.tells.filter((queue) => !member.hears.includes(queue));
    }
    this.#setMembers(others);
  }

  #read(member: Member, frame: Int16Array, rateHz: number): boolean {
    const source = this.#local.source;
    if (this.#members.length === 1) return source?.read(frame, rateHz) ?? false;

    const local = this.#localFrame(rateHz);
    while (source && !member.fromLocal.has(frame.length, rateHz)) {
      if (!source.read(local.fill(0), this.#rateHz)) local.fill(0);
      for (const { fromLocal } of this.#members) fromLocal.write(local, this.#rateHz);
    }
    return mix(member.hears, frame, rateHz);
  }

  #write(member: Member, frame: Int16Array, rateHz: number): void {
    const sink = this.#local.sink;
    if (this.#members.length === 1) return sink?.write(frame, rateHz);

    for (const queue of member.tells) queue.write(frame, rateHz);
    if (!sink) return;
    const local = this.#localFrame(rateHz);
    const impatient = member.toLocal.durationMs >= PATIENCE_MS;
    member.toLocal.write(frame, rateHz);
    member.speaking = true;
    if (impatient) for (const other of this.#members) other.speaking &&= this.#isReady(other, local);
    while (this.#allReady(local) && mix(this.#toLocal, local, this.#rateHz)) sink.write(local, this.#rateHz);
  }

  #isReady(member: Member, local: Int16Array): boolean {
    return member.toLocal.has(local.length, this.#rateHz);
  }

  #allReady(local: Int16Array): boolean {
    for (const member of this.#members) if (member.speaking && !this.#isReady(member, local)) return false;
    return true;
  }

  #localFrame(memberRateHz: number): Int16Array {
    if (!this.#frame || memberRateHz > this.#rateHz) {
      this.#rateHz = memberRateHz;
      this.#frame = new Int16Array(samplesIn(LOCAL_FRAME_MS, memberRateHz));
    }
    return this.#frame;
  }
}

function connect(speaker: Member, listener: Member): void {
  const queue = new LiveQueue();
  speaker.tells.push(queue);
  listener.hears.push(queue);
}
