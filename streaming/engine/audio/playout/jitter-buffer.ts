import { heap } from '../../../kernel/kernel.js';
import type { RtpHeader } from '../../rtp/header.js';
import type { DigitReceiver } from '../dtmf/digit-receiver.js';
import type { ReceivedAudio } from '../port.js';
import { PacketQueue, type QueuedPacket } from './packet-queue.js';
import type { AudioFormat, ReceiveFormats } from './receive-formats.js';
import { Waveform } from './waveform.js';

/** Places on the timeline that are closer than this are the same. */
const TOLERANCE_MS = 1;
/** A codec's own concealment comes in multiples of this, and is not asked to go on for ever. */
const CODEC_STEP_MS = 10;
const MAX_CODEC_CONCEALMENT_MS = 1000;
/** A longer gap may have hidden the pause between two presses of a key. */
const KEY_PAUSE_MS = 70;

export interface JitterBufferOptions {
  /** If not, silence stands for the audio. */
  readonly decodes: boolean;
  /** Whether to put each payload in `payloads` as its turn comes. */
  readonly keepsPayloads: boolean;
}

/**
 * Turns packets, as they come, into unbroken audio. What is missing is concealed. A packet that comes while
 * its place is being concealed is still played, and the delay grows by the time spent waiting.
 */
export class JitterBuffer {
  readonly payloads: ReceivedAudio[] = [];
  /** Packets that came after their turn, and the time that was made up for them and for lost ones. */
  late = 0;
  concealedMs = 0;
  /** While this process is catching up, packets that miss their turn count as `dropped`, not as `late`. */
  followsStall = false;
  dropped = 0;

  readonly #formats: ReceiveFormats;
  readonly #digits: DigitReceiver;
  readonly #options: JitterBufferOptions;
  readonly #queue = new PacketQueue();
  #waveform = new Waveform(8000);
  /** The place on the timeline of the waveform's end, and of the end of the last packet in it. */
  #cursorMs = -Infinity;
  #playedMs = -Infinity;
  #index = 0;
  /** The last packet's payload type, and its duration, which is 0 for comfort noise. */
  #payloadType = -1;
  #durationMs = 0;
  /** How much has been made up since that packet. */
  #gapMs = 0;

  constructor(formats: ReceiveFormats, digits: DigitReceiver, options: JitterBufferOptions) {
    this.#formats = formats;
    this.#digits = digits;
    this.#options = options;
  }

  get waveform(): Waveform {
    return this.#waveform;
  }

  /** The place on the timeline of the next sample to be played. */
  get positionMs(): number {
    return this.#cursorMs - this.#waveform.msOf(this.#waveform.pending);
  }

  get hasPackets(): boolean {
    return this.#queue.head !== undefined;
  }

  /** Whether the latest audio was made up. */
  get isConcealing(): boolean {
    return this.#gapMs > 0;
  }

  /** Play begins, or begins again, at this place. */
  start(atMs: number): void {
    this.#cursorMs = this.#playedMs = atMs;
    this.#durationMs = this.#gapMs = 0;
  }

  /** Takes a packet. Returns whether it came before its turn. */
  insert(header: RtpHeader, atMs: number, durationMs: number, index: number): boolean {
    const queued =
      atMs > this.#playedMs - TOLERANCE_MS && this.#queue.insert(header, atMs, durationMs, index);
    if (!queued) this.countMissed();
    return queued && atMs > this.#cursorMs - TOLERANCE_MS;
  }

  countMissed(): void {
    if (this.followsStall) this.dropped++;
    else this.late++;
  }

  /** Decodes until this much is pending. Returns false if the next packet is missing or not yet due. */
  decode(ms: number): boolean {
    while (this.#waveform.pending < this.#waveform.samplesIn(ms)) {
      const packet = this.#queue.head;
      if (!packet || packet.atMs > this.#cursorMs + TOLERANCE_MS || !this.#play(packet)) return false;
    }
    return true;
  }

  /** Decodes and conceals until this much is pending. */
  fill(ms: number): void {
    while (!this.decode(ms)) {
      const waveform = this.#waveform;
      const before = waveform.pending;
      const holeMs = (this.#queue.head?.atMs ?? Infinity) - this.#cursorMs;
      const wanted = waveform.samplesIn(ms) - before;
      // The rest of a frame is padded before a packet of another sample rate.
      if (holeMs <= TOLERANCE_MS) return waveform.conceal(wanted);
      if (!this.#concealInCodec(holeMs)) waveform.conceal(Math.min(wanted, waveform.samplesIn(holeMs)));
      const madeMs = waveform.msOf(waveform.pending - before);
      this.#cursorMs += madeMs;
      this.#gapMs += madeMs;
    }
  }

  /** Passes over up to this much of the hole before the next packet, and returns whether there was one. */
  skipHole(limitMs: number): boolean {
    const holeMs = (this.#queue.head?.atMs ?? -Infinity) - this.#cursorMs;
    if (holeMs > TOLERANCE_MS) this.#cursorMs += Math.min(holeMs, limitMs);
    return holeMs > TOLERANCE_MS;
  }

  /** Drops up to this much of what waits. It stops at the newest packet, since what follows that may be on time. */
  discard(ms: number): void {
    const untilMs = Math.min(this.#cursorMs + ms, this.#queue.tail?.atMs ?? -Infinity);
    if (untilMs <= this.#cursorMs) return;
    this.#cursorMs = this.#playedMs = untilMs;
    for (; (this.#queue.head?.atMs ?? Infinity) < untilMs; this.countMissed()) this.#queue.dropHead();
  }

  close(): void {
    this.#queue.close();
    this.#waveform.close();
  }

  /** Returns false if the packet has to wait until the waveform is empty. */
  #play(packet: QueuedPacket): boolean {
    const format = this.#formats.get(packet.payloadType);
    if (format?.kind === 'audio') format.followSink();
    if (format?.kind === 'audio' && format.rateHz !== this.#waveform.rateHz) {
      if (this.#waveform.pending > 0) return false;
      const waveform = new Waveform(format.rateHz);
      this.#waveform.close();
      this.#waveform = waveform;
    }
    const paused = this.#accountForGap(packet);
    const before = this.#waveform.pending;
    if (format?.kind === 'noise') this.#waveform.setNoise(this.#queue.payload, packet.bytes);
    if (format?.kind === 'audio') this.#playAudio(packet, format, paused);
    this.#durationMs = this.#waveform.msOf(this.#waveform.pending - before);
    this.#cursorMs = this.#playedMs = packet.atMs + this.#durationMs;
    this.#payloadType = packet.payloadType;
    this.#index = packet.index;
    this.#gapMs = 0;
    this.#queue.dropHead();
    return true;
  }

  /** Only the packet after a gap shows whether it was loss, lateness or a pause. Returns true for a pause. */
  #accountForGap(packet: QueuedPacket): boolean {
    if (this.#gapMs === 0) return false;
    const holeMs = packet.atMs - this.#playedMs;
    const lostMs = Math.max(0, packet.index - this.#index - 1) * this.#durationMs;
    if (holeMs > lostMs + TOLERANCE_MS || this.#durationMs === 0) {
      this.concealedMs += lostMs;
      return lostMs === 0 || holeMs > KEY_PAUSE_MS;
    }
    this.concealedMs += this.#gapMs;
    if (packet.atMs < this.#cursorMs - TOLERANCE_MS) this.countMissed();
    return holeMs > KEY_PAUSE_MS;
  }

  #playAudio({ bytes, timestamp, durationMs }: QueuedPacket, format: AudioFormat, paused: boolean): void {
    const waveform = this.#waveform;
    const { payload } = this.#queue;
    if (this.#options.keepsPayloads) {
      const copy = new Uint8Array(heap.subarray(payload, payload + bytes));
      this.payloads.push({ codec: format.codec, payload: copy, timestamp: timestamp >>> 0, durationMs });
    }
    if (!this.#options.decodes) return waveform.conceal(waveform.samplesIn(durationMs));
    const { end } = waveform;
    const count = format.decoder.decode(payload, bytes, end, waveform.room);
    this.#digits.listen(end, count, waveform.rateHz, paused);
    waveform.commit(count);
  }

  /** Returns false if the codec has no concealment of its own that fits. */
  #concealInCodec(holeMs: number): boolean {
    const format = this.#formats.get(this.#payloadType);
    if (format?.kind !== 'audio' || !this.#options.decodes || this.#gapMs >= MAX_CODEC_CONCEALMENT_MS)
      return false;
    const waveform = this.#waveform;
    if (format.rateHz !== waveform.rateHz) return false;
    const next = this.#queue.head;
    // A packet's FEC holds just the one before it, and is decoded in one piece.
    const recovers =
      next?.payloadType === this.#payloadType &&
      next.index > this.#index + 1 &&
      Math.abs(holeMs - next.durationMs) < TOLERANCE_MS;
    const count = waveform.samplesIn(recovers ? next.durationMs : CODEC_STEP_MS);
    if (!format.decoder.conceal || waveform.msOf(count) > holeMs + TOLERANCE_MS || count > waveform.room)
      return false;
    format.decoder.conceal(waveform.end, count, this.#queue.payload, recovers ? next.bytes : 0);
    waveform.commit(count);
    return true;
  }
}
