import type { AudioPort } from '../audio.js';
import type { DigitReceiver } from '../dtmf/digit-receiver.js';
import { sharedFrame } from '../frame.js';
import { LevelMeter } from '../level-meter.js';
import { type Alarm, type Scheduler, TICK_MS, tickAfter, tickBefore } from '../scheduler.js';
import { DelayTarget, MIN_WAIT_MS } from './delay-target.js';
import { JitterBuffer } from './jitter-buffer.js';
import type { ReceiveFormats } from './receive-formats.js';

const FRAME_MS = 20;
/** Shorter frames take packets later, which saves delay where jitter has made it long. They cost more CPU. */
const SHORT_FRAME_MS = 10;
const LONG_WAIT_MS = 35;
/** The longest pitch period, and the audio after it that a cut is matched with. */
const CUT_MS = 25;
/** Changes of the delay are spaced out, which keeps speech within about a third of its pace. */
const ADJUST_EVERY_MS = 40;
/** After a longer stall of this process, the time is left out of what the sink gets. */
const MAX_CATCH_UP_MS = 2000;

/** Plays the jitter buffer to a port at a steady pace, and steers its delay. */
export class Playout {
  readonly level = new LevelMeter();
  readonly buffer: JitterBuffer;
  /** False when the port wants only the payloads. */
  readonly decodes: boolean;

  readonly #port: AudioPort;
  readonly #digits: DigitReceiver;
  readonly #alarm: Alarm;
  #target = new DelayTarget();
  #playing = false;
  /** When the next frame is due, and when the alarm should ring. */
  #dueMs = 0;
  #alarmMs = 0;
  #adjustedMs = 0;
  #typicalTransitMs = 0;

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
    return this.#playing ? Math.max(0, this.#delayMs - this.#typicalTransitMs) : 0;
  }

  get #delayMs(): number {
    return this.#dueMs - this.buffer.positionMs;
  }

  /** Takes the packet in `header`, with its place on the timeline. */
  insert(atMs: number, durationMs: number, index: number, typicalTransitMs: number, nowMs: number): void {
    this.#typicalTransitMs = typicalTransitMs;
    if (!this.#playing && atMs > -Infinity) {
      this.#playing = true;
      this.#dueMs = tickAfter(nowMs + MIN_WAIT_MS);
      this.buffer.start(atMs);
      this.#ringAt(this.#dueMs);
    }
    const inTime = this.buffer.insert(atMs, durationMs, index);
    this.#target.observe(atMs, this.#dueMs);
    if (!inTime) this.#target.missed();
  }

  /** Notes that the packet just inserted could have repaired the loss at this place, given the time. */
  couldRepair(atMs: number): void {
    this.#target.observe(atMs, this.#dueMs);
    if (atMs < this.buffer.positionMs) this.#target.missed();
  }

  /** Hands the port what is still buffered, and rests until the next packet. */
  stop(): void {
    if (!this.#playing) return;
    this.#playing = false;
    this.#alarm.cancel();
    this.#target = new DelayTarget();
    const { buffer } = this;
    while (buffer.hasPackets || buffer.waveform.pending > 0) {
      buffer.skipHole(Infinity);
      buffer.decode(FRAME_MS);
      this.#emit(Math.min(buffer.waveform.pending, buffer.waveform.samplesIn(FRAME_MS)));
    }
  }

  close(): void {
    this.#playing = false;
    this.#alarm.close();
    this.buffer.close();
  }

  #ringAt(atMs: number): void {
    this.#alarmMs = atMs;
    this.#alarm.set(atMs);
  }

  #catchUp(nowMs: number): void {
    const stalled = nowMs - this.#alarmMs > TICK_MS;
    if (nowMs - this.#dueMs > MAX_CATCH_UP_MS) this.#dueMs = tickBefore(nowMs);
    while (this.#playing && this.#dueMs <= nowMs) {
      const frameMs = this.waitMs > LONG_WAIT_MS ? SHORT_FRAME_MS : FRAME_MS;
      this.#adjust(frameMs);
      // After a stall of this process, the packet may well be in a socket that has not been read yet.
      if (stalled && !this.buffer.decode(frameMs) && !this.buffer.hasPackets && !this.buffer.isConcealing)
        return this.#ringAt(nowMs + TICK_MS);
      this.buffer.fill(frameMs);
      this.#dueMs += frameMs;
      this.#emit(this.buffer.waveform.samplesIn(frameMs));
      this.#digits.report(nowMs);
    }
    if (this.#playing) this.#ringAt(this.#dueMs);
  }

  #adjust(frameMs: number): void {
    if (this.#dueMs - this.#adjustedMs < ADJUST_EVERY_MS) return;
    const correctionMs = this.#target.correctionMs(this.#delayMs, this.#typicalTransitMs);
    if (correctionMs === 0) return;
    this.#adjustedMs = this.#dueMs;
    const { buffer } = this;
    if (correctionMs > 0) {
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
    if (encodedSink) for (let payload; (payload = payloads.shift());) encodedSink.write(payload);
  }
}
