// Turns packets, as they come, into unbroken audio. What is missing is concealed. A packet that comes while its
// place is being concealed is still played, and the delay grows by the time spent waiting.
//
//  | JitterBuffer | PacketQueue, and its first place |

import { conceal, keep, newWaveform } from '../../host';
import { Formats, Kind } from '../formats';
import { KeyListener } from '../key-listener';
import { Header } from '../rtp';
import { FIRST_CAPACITY_BYTES, PacketQueue, QueuedPacket } from './packet-queue';
import { Waveform } from './waveform';

/** Places on the timeline that are closer than this are the same. */
const TOLERANCE_MS: f64 = 1;
/** A codec's own concealment comes in multiples of this, and is not asked to go on for ever. */
const CODEC_STEP_MS: f64 = 10;
const MAX_CODEC_CONCEALMENT_MS: f64 = 1000;
/** A longer gap may have hidden the pause between two presses of a key. */
const KEY_PAUSE_MS: f64 = 70;

@unmanaged
export class JitterBuffer {
  // streaming/engine/audio/playout/jitter-buffer.ts shares and explains these.
  late: i64;
  dropped: i64;
  concealedMs: f64;
  decodes: bool;
  keepsPayloads: bool;

  /** While this process is catching up, packets that miss their turn count as `dropped`, not as `late`. */
  followsStall: bool;
  rateHz: i32;
  waveform: Waveform;
  formats: Formats;
  keys: KeyListener;
  /** Of the last packet played. */
  payloadType: i32;
  index: i64;
  /** 0 for comfort noise. */
  durationMs: f64;
  /** How much has been made up since that packet. */
  gapMs: f64;
  /** The place on the timeline of the waveform's end, and of the end of the last packet in it. */
  cursorMs: f64;
  playedMs: f64;

  get queue(): PacketQueue {
    return changetype<PacketQueue>(changetype<usize>(this) + offsetof<JitterBuffer>());
  }

  samplesIn(ms: f64): i32 {
    return i32(min<f64>(i32.MAX_VALUE, Math.round((ms * this.rateHz) / 1000)));
  }

  msOf(samples: i32): f64 {
    return (f64(samples) * 1000) / this.rateHz;
  }

  /** The place on the timeline of the next sample to be played. */
  get positionMs(): f64 {
    return this.cursorMs - this.msOf(this.waveform.pending);
  }

  get hasPackets(): bool {
    return this.queue.count > 0;
  }

  /** Whether the latest audio was made up. */
  get isConcealing(): bool {
    return this.gapMs > 0;
  }

  /** Play begins, or begins again, at this place. */
  start(atMs: f64): void {
    this.cursorMs = this.playedMs = atMs;
    this.durationMs = this.gapMs = 0;
  }

  /** Takes a packet. Returns whether it came before its turn. */
  insert(header: Header, atMs: f64, durationMs: f64, index: i64): bool {
    const queued = atMs > this.playedMs - TOLERANCE_MS && this.queue.insert(header, atMs, durationMs, index);
    if (!queued) this.countMissed();
    return queued && atMs > this.cursorMs - TOLERANCE_MS;
  }

  countMissed(): void {
    if (this.followsStall) this.dropped++;
    else this.late++;
  }

  /** Decodes until this much is pending. Returns false if the next packet is missing or not yet due. */
  decode(ms: f64): bool {
    const queue = this.queue;
    while (this.waveform.pending < this.samplesIn(ms))
      if (queue.count == 0 || queue.head.atMs > this.cursorMs + TOLERANCE_MS || !this.play(queue.head))
        return false;
    return true;
  }

  /** Decodes and conceals until this much is pending. */
  fill(ms: f64): void {
    while (!this.decode(ms)) {
      const waveform = this.waveform;
      const before = waveform.pending;
      const holeMs = this.hasPackets ? this.queue.head.atMs - this.cursorMs : Infinity;
      const wanted = this.samplesIn(ms) - before;
      // The rest of a frame is padded before a packet of another sample rate.
      if (holeMs <= TOLERANCE_MS) return waveform.conceal(wanted);
      if (!this.concealInCodec(holeMs)) waveform.conceal(min(wanted, this.samplesIn(holeMs)));
      const madeMs = this.msOf(waveform.pending - before);
      this.cursorMs += madeMs;
      this.gapMs += madeMs;
    }
  }

  /** Passes over up to this much of the hole before the next packet, and returns whether there was one. */
  skipHole(limitMs: f64): bool {
    const holeMs = this.hasPackets ? this.queue.head.atMs - this.cursorMs : 0;
    if (holeMs > TOLERANCE_MS) this.cursorMs += min(holeMs, limitMs);
    return holeMs > TOLERANCE_MS;
  }

  /** Drops up to this much of what waits. It stops at the newest packet, since what follows that may be on time. */
  discard(ms: f64): void {
    const queue = this.queue;
    const untilMs = min(this.cursorMs + ms, queue.lastMs);
    if (queue.count == 0 || untilMs <= this.cursorMs) return;
    this.cursorMs = this.playedMs = untilMs;
    for (; queue.count > 0 && queue.head.atMs < untilMs; this.countMissed()) queue.dropHead();
  }

  setRate(rateHz: i32): void {
    this.waveform = changetype<Waveform>(newWaveform(changetype<usize>(this), rateHz));
    this.waveform.init(rateHz);
    this.rateHz = rateHz;
  }

  /** Returns false if the packet has to wait until the waveform is empty. */
  private play(packet: QueuedPacket): bool {
    const kind = this.formats.get(packet.payloadType).kind;
    const rateHz = kind == Kind.Audio ? this.formats.nextRateHz(packet.payloadType) : this.rateHz;
    if (rateHz != this.rateHz) {
      if (this.waveform.pending > 0) return false;
      this.setRate(rateHz);
    }
    const paused = this.accountForGap(packet);
    const before = this.waveform.pending;
    if (kind == Kind.Noise) this.waveform.noise.describe(packet.payload, packet.bytes);
    if (kind == Kind.Audio) this.playAudio(packet, paused);
    this.durationMs = this.msOf(this.waveform.pending - before);
    this.cursorMs = this.playedMs = packet.atMs + this.durationMs;
    this.payloadType = packet.payloadType;
    this.index = packet.index;
    this.gapMs = 0;
    this.queue.dropHead();
    return true;
  }

  /** Only the packet after a gap shows whether it was loss, lateness or a pause. Returns true for a pause. */
  private accountForGap(packet: QueuedPacket): bool {
    if (this.gapMs == 0) return false;
    const holeMs = packet.atMs - this.playedMs;
    const lostMs = f64(max<i64>(0, packet.index - this.index - 1)) * this.durationMs;
    if (holeMs > lostMs + TOLERANCE_MS || this.durationMs == 0) {
      this.concealedMs += lostMs;
      return lostMs == 0 || holeMs > KEY_PAUSE_MS;
    }
    this.concealedMs += this.gapMs;
    if (packet.atMs < this.cursorMs - TOLERANCE_MS) this.countMissed();
    return holeMs > KEY_PAUSE_MS;
  }

  private playAudio(packet: QueuedPacket, paused: bool): void {
    const waveform = this.waveform;
    const payloadType = packet.payloadType;
    if (this.keepsPayloads)
      keep(
        changetype<usize>(this),
        payloadType,
        packet.payload,
        packet.bytes,
        packet.timestamp,
        packet.durationMs,
      );
    if (!this.decodes) return waveform.conceal(this.samplesIn(packet.durationMs));
    const end = waveform.end;
    const count = this.formats.decode(payloadType, packet.payload, packet.bytes, end, waveform.room);
    this.keys.listen(end, count, this.rateHz, paused);
    waveform.commit(count);
  }

  /** Returns false if the codec has no concealment of its own that fits. */
  private concealInCodec(holeMs: f64): bool {
    if (this.payloadType < 0 || !this.decodes || this.gapMs >= MAX_CODEC_CONCEALMENT_MS) return false;
    if (this.formats.concealingRateHz(this.payloadType) != this.rateHz) return false;
    const waveform = this.waveform;
    const next = this.queue.head;
    // A packet's FEC holds just the one before it, and is decoded in one piece.
    const recovers =
      this.hasPackets &&
      next.payloadType == this.payloadType &&
      next.index > this.index + 1 &&
      abs(holeMs - next.durationMs) < TOLERANCE_MS;
    const count = this.samplesIn(recovers ? next.durationMs : CODEC_STEP_MS);
    if (this.msOf(count) > holeMs + TOLERANCE_MS || count > waveform.room) return false;
    const nextBytes: i32 = recovers ? next.bytes : 0;
    conceal(changetype<usize>(this.formats), this.payloadType, waveform.end, count, next.payload, nextBytes);
    waveform.commit(count);
    return true;
  }
}

export function jitterBufferBytes(): usize {
  return offsetof<JitterBuffer>() + offsetof<PacketQueue>() + FIRST_CAPACITY_BYTES;
}

export function jitterBufferInit(buffer: JitterBuffer, formats: Formats, keys: KeyListener): void {
  buffer.formats = formats;
  buffer.keys = keys;
  buffer.payloadType = -1;
  buffer.start(-Infinity);
  buffer.queue.init(changetype<usize>(buffer));
  buffer.setRate(8000);
}
