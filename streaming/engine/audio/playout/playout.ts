import type { RtpHeader } from '../../rtp/header.js';
import { STALL_MS, TICK_MS, tickAfter, tickBefore, type Alarm, type Scheduler } from '../../scheduler.js';
import type { DigitReceiver } from '../dtmf/digit-receiver.js';
import { sharedFrame } from '../frame.js';
import { LevelMeter } from '../level.js';
import type { AudioPort } from '../port.js';
import { DelayTarget, MIN_WAIT_MS } from './delay-target.js';
import { JitterBuffer } from './jitter-buffer.js';
import type { ReceiveFormats } from './receive-formats.js';
import { Timeline } from './timeline.js';

const FRAME_MS = 20;
/** Shorter frames take packets later, which saves delay where jitter has made it long. They cost more CPU. */
const SHORT_FRAME_MS = 10;
const LONG_WAIT_MS = 35;
/** The longest pitch period, and the audio after it that a cut is matched with. */
const CUT_MS = 25;
/** Changes of the delay are spaced out, which keeps speech within about a third of its pace. */
const ADJUST_EVERY_MS = 40;
const CHRONIC_FRAMES = 5;
/** How much of a backlog at the start the sink may get at once. */
const MAX_HEAD_START_MS = 60;
/** After a longer stall of this process, the time is left out of what the sink gets. */
const MAX_CATCH_UP_MS = 2000;
/** A larger backlog is dropped instead of being played faster. */
const MAX_EXCESS_MS = 1500;
/** For how long after a stall of this process a packet that misses its turn is not the network's fault. */
const AFTER_STALL_MS = 60;

/** Plays the jitter buffer to a port at a steady pace, and steers its delay. */
export class Playout {
  readonly level = new LevelMeter();
  readonly buffer: JitterBuffer;
  /** False when the port wants only the payloads. */
  readonly decodes: boolean;

  readonly #port: AudioPort;
  readonly #digits: DigitReceiver;
  readonly #alarm: Alarm;
  #timeline = new Timeline();
  #target = new DelayTarget();
  #playing = false;
  /** Whether the first frame is still to be played. */
  #starting = false;
  /** When the next frame is due, and when the alarm should ring. */
  #dueMs = 0;
  #alarmMs = 0;
  #adjustedMs = 0;
  #waitedFrames = 0;
  #stallEndMs = -Infinity;

  constructor(
    scheduler: Scheduler,
    formats: ReceiveFormats,
    digits: DigitReceiver,
    port: AudioPort,
    fail: (error: unknown) => void,
  ) {
    this.#port = port;
    this.#digits = digits;
    const keepsPayloads = port.encodedSink !== undefined;
    this.decodes = !keepsPayloads || port.sink !== undefined;
    this.buffer = new JitterBuffer(formats, digits, { keepsPayloads, decodes: this.decodes });
    this.#alarm = scheduler.alarm((nowMs) => this.#catchUp(nowMs), fail);
  }

  /** How long a typical packet waits before it is played. */
  get waitMs(): number {
    return this.#playing ? Math.max(0, this.#delayMs - this.#timeline.typicalTransitMs) : 0;
  }

  get timeline(): Timeline {
    return this.#timeline;
  }

  /** When a sample with this timestamp is played, if the stream and its delay stay as they are. */
  playTimeOf(timestamp: number): number | undefined {
    return this.#playing ? this.#timeline.placeOf(timestamp) + this.#delayMs : undefined;
  }

  get #delayMs(): number {
    return this.#dueMs - this.buffer.positionMs;
  }

  /** Takes a packet, with its place on the timeline and the time that it waited for this process to read it. */
  insert(
    header: RtpHeader,
    atMs: number,
    durationMs: number,
    index: number,
    nowMs: number,
    waitedMs: number,
  ): void {
    this.#noteStall(waitedMs > STALL_MS, nowMs);
    if (atMs === -Infinity) return this.buffer.countMissed();
    if (!this.#playing) {
      this.#playing = this.#starting = true;
      this.#dueMs = Infinity;
      this.buffer.start(atMs);
    }
    this.#timeline.keepUp(atMs, nowMs - waitedMs);
    // While a frame is overdue, the time at which a packet is read says nothing of the network.
    if (nowMs <= this.#dueMs && waitedMs === 0) this.#timeline.observe(atMs, nowMs);
    if (this.#starting) this.#planFirstFrame(atMs, nowMs);
    const inTime = this.buffer.insert(header, atMs, durationMs, index);
    this.#target.observe(atMs, this.#dueMs);
    if (!inTime) this.#target.missed();
  }

  /** Notes that the packet just inserted could have repaired the loss at this place, given the time. */
  couldRepair(atMs: number): void {
    this.#target.observe(atMs, this.#dueMs);
    if (atMs < this.buffer.positionMs) this.#target.missed();
  }

  /** The packets come over another network from now on. */
  forgetNetwork(): void {
    this.#target = new DelayTarget();
  }

  /** Hands the port what is still buffered, and rests until the next packet. */
  stop(): void {
    if (!this.#playing) return;
    this.#playing = false;
    this.#alarm.cancel();
    this.#timeline = new Timeline();
    this.#target = new DelayTarget();
    const { buffer } = this;
    while (buffer.hasPackets || buffer.waveform.pending > 0) {
      buffer.skipHole(Infinity);
      buffer.decode(FRAME_MS);
      this.#emit(Math.min(buffer.waveform.pending, buffer.waveform.samplesIn(FRAME_MS)));
    }
    this.#digits.report(this.#dueMs);
  }

  close(): void {
    this.#playing = false;
    this.#alarm.close();
    this.buffer.close();
  }

  /** A first packet is often slow. Those that follow it closely show that, and nothing need be cut later. */
  #planFirstFrame(atMs: number, nowMs: number): void {
    const aheadMs = Math.min(atMs - this.buffer.positionMs, MAX_HEAD_START_MS);
    this.#dueMs = Math.min(this.#dueMs, tickAfter(nowMs + MIN_WAIT_MS - aheadMs));
    this.#ringAt(Math.max(this.#dueMs, tickAfter(nowMs + 1)));
  }

  #ringAt(atMs: number): void {
    this.#alarmMs = atMs;
    this.#alarm.set(atMs);
  }

  #noteStall(stalled: boolean, nowMs: number): void {
    if (stalled) this.#stallEndMs = nowMs;
    this.buffer.followsStall = nowMs - this.#stallEndMs < AFTER_STALL_MS;
  }

  #catchUp(nowMs: number): void {
    this.#noteStall(nowMs - this.#alarmMs > STALL_MS, nowMs);
    if (nowMs - this.#dueMs > MAX_CATCH_UP_MS) this.#dueMs = tickBefore(nowMs);
    while (this.#playing && this.#dueMs <= nowMs) {
      const frameMs = this.waitMs > LONG_WAIT_MS ? SHORT_FRAME_MS : FRAME_MS;
      if (this.#isWorthWaiting(frameMs, nowMs)) return this.#ringAt(tickAfter(nowMs + 1));
      this.#noteWaiting(frameMs);
      this.#adjust(frameMs);
      this.buffer.fill(frameMs);
      this.#dueMs += frameMs;
      this.#starting = false;
      this.#emit(this.buffer.waveform.samplesIn(frameMs));
      this.#digits.report(nowMs);
    }
    if (this.#playing) this.#ringAt(this.#dueMs);
  }

  /**
   * If this process was held up, a packet that seems to be missing may lie in a socket that has not been
   * read. A late timer shows that; on a steady link it is likely enough to be worth one tick anyway.
   */
  #isWorthWaiting(frameMs: number, nowMs: number): boolean {
    const { buffer } = this;
    if (buffer.decode(frameMs) || buffer.hasPackets || buffer.isConcealing) return false;
    return nowMs - this.#alarmMs > TICK_MS || (frameMs === FRAME_MS && this.#alarmMs <= this.#dueMs);
  }

  /** When frame after frame has to wait, the cause is no stall but a sender whose clock is slow. */
  #noteWaiting(frameMs: number): void {
    this.#waitedFrames =
      this.#alarmMs === this.#dueMs + TICK_MS && !this.buffer.isConcealing ? this.#waitedFrames + 1 : 0;
    if (this.#waitedFrames < CHRONIC_FRAMES) return;
    this.#target.observe(this.buffer.positionMs, this.#dueMs + frameMs);
    this.#target.missed();
  }

  #adjust(frameMs: number): void {
    if (this.#dueMs - this.#adjustedMs < ADJUST_EVERY_MS) return;
    const correctionMs = this.#target.correctionMs(this.#delayMs, this.#timeline.typicalTransitMs);
    if (correctionMs === 0) return;
    this.#adjustedMs = this.#dueMs;
    const { buffer } = this;
    if (correctionMs < -MAX_EXCESS_MS) {
      buffer.discard(-correctionMs);
    } else if (correctionMs > 0) {
      if (buffer.decode(frameMs)) buffer.waveform.stretch();
    } else if (!(buffer.isConcealing && buffer.skipHole(-correctionMs))) {
      buffer.decode(Math.max(CUT_MS, frameMs + Math.min(CUT_MS, -correctionMs)));
      const { waveform } = buffer;
      waveform.shorten(
        Math.min(waveform.samplesIn(-correctionMs), waveform.pending - waveform.samplesIn(frameMs)),
      );
    }
  }

  /** The port may stop or close the session, so it is called last. */
  #emit(count: number): void {
    const { waveform, payloads } = this.buffer;
    const { sink, encodedSink } = this.#port;
    const frame = sharedFrame(count);
    const samples = frame.byteOffset;
    waveform.take(samples, count);
    if (count > 0 && this.decodes) {
      this.level.process(samples, count, waveform.msOf(count));
      sink?.write(frame, waveform.rateHz);
    }
    for (let payload = payloads.shift(); payload; payload = payloads.shift()) encodedSink?.write(payload);
  }
}
