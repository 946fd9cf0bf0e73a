import { Block } from '../../kernel/block.js';
import { heap, kernel } from '../../kernel/kernel.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES, type PacketLink } from '../link.js';
import { RTP_HEADER_BYTES } from '../rtp/header.js';
import type { OutgoingStream } from '../rtp/outgoing-stream.js';
import { tickBefore, type Alarm, type Scheduler } from '../scheduler.js';
import type { EncodingStatistics, StreamStatistics } from '../statistics.js';
import { rateFor, type AudioEncoder } from './coder.js';
import { ToneQueue, type ToneListener } from './dtmf/tone-queue.js';
import { Tone } from './dtmf/tone.js';
import { sharedFrame } from './frame.js';
import { AUDIO_LEVEL_BYTES, LevelMeter, writeAudioLevel } from './level.js';
import type { AudioPort, EncodedAudioSource } from './port.js';
import { eventFormatOf, type SendFormat } from './send-format.js';
import type { ToneManner } from './session.js';

/** After a longer stall the missed time is skipped: a far end would only drop so large a burst. */
const MAX_CATCH_UP_MS = 500;
/** A packet that leaves later than this has missed its turn in a usual jitter buffer. */
const LATE_MS = 60;
const MIN_FRAME_MS = 2.5;

const packet = new Block(PACKET_BLOCK_BYTES);

export interface SenderListener extends ToneListener {
  fail(error: unknown): void;
}

type SendTiming = Required<Pick<StreamStatistics['sent'], 'dueMs' | 'lateMs' | 'skippedMs'>>;

/** Sends a port's audio and the keys that are pressed, each packet at its time. */
export class AudioSender {
  readonly level = new LevelMeter();
  readonly tones: ToneQueue;
  /** Whether a gain is at work in either direction, so that frames are no longer what their origin says. */
  scaled = false;

  readonly #scheduler: Scheduler;
  readonly #link: PacketLink;
  readonly #stream: OutgoingStream;
  readonly #port: AudioPort;
  readonly #alarm: Alarm;
  #format: SendFormat | undefined;
  #encoder: AudioEncoder | undefined;
  #on = false;
  #silent = false;
  /** When the next frame starts. It goes up by packet times, never by what the timer did. */
  #dueMs = -Infinity;
  /** RFC 3551 section 4.1: set on the first packet after a time without audio. */
  #marker = true;
  readonly #timing = { dueMs: 0, lateMs: 0, skippedMs: 0 };

  constructor(
    scheduler: Scheduler,
    link: PacketLink,
    stream: OutgoingStream,
    port: AudioPort,
    listener: SenderListener,
  ) {
    this.#scheduler = scheduler;
    this.#link = link;
    this.#stream = stream;
    this.#port = port;
    this.tones = new ToneQueue(listener);
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#catchUp(nowMs),
      (error) => listener.fail(error),
    );
  }

  get format(): SendFormat | undefined {
    return this.#format;
  }

  /** How well this process kept time. What is overdue counts as skipped, since a call may end in a stall. */
  get timing(): SendTiming {
    const { dueMs, lateMs, skippedMs } = this.#timing;
    const overdueMs = this.#overdueMs();
    return { dueMs: dueMs + overdueMs, lateMs, skippedMs: skippedMs + overdueMs };
  }

  get encoding(): EncodingStatistics | undefined {
    return this.#encoder?.statistics?.();
  }

  /** Returns false if the key cannot be sent. */
  startTone(event: number, manner: ToneManner | undefined): boolean {
    if (!this.#on || this.#silent || !this.#format) return false;
    const events = eventFormatOf(this.#format, event, manner);
    const canSound = typeof manner !== 'object' && !this.#port.encodedSource;
    if (!events && !canSound) return false;
    return this.tones.press(new Tone(this.#link, this.#stream, event, events));
  }

  configure(format: SendFormat | undefined): void {
    const before = this.#format;
    if (!format) this.#skipOverdue();
    this.#format = format;
    // An encoder has state, so one that still fits is kept.
    if (before?.coder !== format?.coder || JSON.stringify(before?.codec) !== JSON.stringify(format?.codec)) {
      this.#encoder?.close();
      this.#encoder = undefined;
    }
    if (!format) return this.#stop();
    if (!before) this.#start();
    this.#stream.setClockRate(format.codec.clockRateHz, Math.max(this.#dueMs, 0));
  }

  setSending(on: boolean, silent = false): void {
    this.#silent = silent;
    if (on === this.#on) return;
    this.#skipOverdue();
    this.#on = on;
    if (on) this.#start();
    else this.#stop();
  }

  reportLoss(fraction: number): void {
    this.#encoder?.reportLoss?.(fraction);
  }

  close(): void {
    this.setSending(false);
    this.#alarm.close();
    this.#encoder?.close();
    this.#encoder = undefined;
  }

  #start(): void {
    this.#dueMs = Math.max(this.#dueMs, tickBefore(this.#scheduler.now()));
    this.#marker = true;
    if (this.#on && this.#format) this.#alarm.set(this.#dueMs);
  }

  #stop(): void {
    this.#alarm.cancel();
    this.tones.abandon(this.#dueMs);
  }

  #overdueMs(): number {
    const behindMs = this.#on && this.#format ? tickBefore(this.#scheduler.now()) - this.#dueMs : 0;
    return behindMs > LATE_MS ? behindMs : 0;
  }

  #skipOverdue(): void {
    Object.assign(this.#timing, this.timing);
  }

  #catchUp(nowMs: number): void {
    if (nowMs - this.#dueMs > MAX_CATCH_UP_MS) {
      this.#skipOverdue();
      this.#start();
    }
    while (this.#on && this.#format && this.#dueMs <= nowMs) {
      const fromMs = this.#dueMs;
      const format = this.#format;
      const encodedSource = this.#silent ? undefined : this.#port.encodedSource;
      this.#dueMs += format.packetTimeMs;
      const tone = this.tones.toneAt(fromMs);
      if (!this.#on) return;
      const sent = encodedSource
        ? this.#sendEncoded(format, fromMs, tone, encodedSource)
        : this.#sendSamples(format, fromMs, tone);
      this.#marker = !sent;
      this.#timing.dueMs += this.#dueMs - fromMs;
      if (nowMs - fromMs > LATE_MS) this.#timing.lateMs += this.#dueMs - fromMs;
    }
    if (this.#on && this.#format) this.#alarm.set(this.#dueMs);
  }

  /** Whether a frame's audio is to go out. A source or a listener may have stopped or changed the session. */
  #wantsAudio(format: SendFormat, tone: Tone | undefined): boolean {
    return this.#on && !tone?.sendEvent(this.#dueMs) && this.#format === format;
  }

  #sendSamples(format: SendFormat, fromMs: number, tone: Tone | undefined): boolean {
    const { codec, coder, packetTimeMs, audioLevelId } = format;
    const { source } = this.#port;
    const rateHz = rateFor(coder, source);
    const count = Math.round((rateHz * packetTimeMs) / 1000);
    const frame = sharedFrame(count);
    // The source is read during a tone too, so that a microphone does not fall behind.
    const filled = !this.#silent && source?.read(frame, rateHz);
    if (!filled) frame.fill(0);
    if (!this.#wantsAudio(format, tone)) return false;
    const samples = frame.byteOffset;
    const power = this.level.process(samples, count, packetTimeMs);
    tone?.sound(frame, rateHz, fromMs);

    const start = RTP_HEADER_BYTES + (audioLevelId ? AUDIO_LEVEL_BYTES : 0);
    this.#encoder ??= coder.createEncoder(codec);
    const origin = filled && !tone && !this.scaled ? source?.frameOrigin : undefined;
    const payload = packet.pointer + start;
    const bytes = this.#encoder.encode(samples, count, payload, MAX_PACKET_BYTES - start, rateHz, origin);
    if (bytes === 0) return false;
    this.#stream.stamp(packet, this.#marker, codec.payloadType, this.#stream.timestampAt(fromMs), bytes);
    if (audioLevelId)
      writeAudioLevel(packet.pointer, audioLevelId, tone ? kernel.levelPower(samples, count) : power);
    this.#link.sendRtp(packet, start + bytes);
    return true;
  }

  #sendEncoded(
    format: SendFormat,
    fromMs: number,
    tone: Tone | undefined,
    source: EncodedAudioSource,
  ): boolean {
    const frame = source.read(format.codec);
    if (frame) {
      const { durationMs, payload } = frame;
      if (!(durationMs >= MIN_FRAME_MS && durationMs <= MAX_CATCH_UP_MS))
        throw new RangeError(
          `an encoded frame must last ${MIN_FRAME_MS} to ${MAX_CATCH_UP_MS} ms, not ${durationMs}`,
        );
      if (payload.length > MAX_PACKET_BYTES - RTP_HEADER_BYTES)
        throw new RangeError(`an encoded frame of ${payload.length} bytes does not fit in a packet`);
      this.#dueMs = fromMs + durationMs;
    }
    if (!this.#wantsAudio(format, tone) || !frame || this.level.gain === 0) return false;
    const bytes = frame.payload.length;
    heap.set(frame.payload, packet.pointer + RTP_HEADER_BYTES);
    this.#stream.stamp(
      packet,
      this.#marker,
      format.codec.payloadType,
      this.#stream.timestampAt(fromMs),
      bytes,
    );
    this.#link.sendRtp(packet, RTP_HEADER_BYTES + bytes);
    return true;
  }
}
