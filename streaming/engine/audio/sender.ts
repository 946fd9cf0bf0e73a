import { Block } from '../../kernel/block.js';
import { heap, kernel } from '../../kernel/kernel.js';
import { recordWith } from '../../kernel/record.js';
import type { Lifetime } from '../lifetime.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES, type PacketLink } from '../link.js';
import { RTP_HEADER_BYTES } from '../rtp/header.js';
import type { OutgoingStream } from '../rtp/outgoing-stream.js';
import { Ringer, tickBefore, type KernelAlarm, type Scheduler } from '../scheduler.js';
import { Outlet } from '../shortcuts.js';
import type { EncodingStatistics, StreamStatistics } from '../statistics.js';
import { rateFor, type AudioEncoder } from './coder.js';
import { ToneQueue, type ToneListener } from './dtmf/tone-queue.js';
import { Tone } from './dtmf/tone.js';
import { sharedFrame } from './frame.js';
import { Coding, codingOf } from './kernel-coder.js';
import { LevelMeter } from './level.js';
import type { FrameOrigin } from './origin.js';
import type { AudioPort, EncodedAudioSource } from './port.js';
import { eventFormatOf, type SendFormat } from './send-format.js';
import type { ToneManner } from './session.js';
import { Tape } from './tape.js';

/** After a longer stall the missed time is skipped: a far end would only drop so large a burst. */
const MAX_CATCH_UP_MS = 500;
/** A packet that leaves later than this has missed its turn in a usual jitter buffer. */
const LATE_MS = 60;
const MIN_FRAME_MS = 2.5;

/** What `fetchFrame` gives, but for the length of a payload: see assembly/engine/sender.ts. */
const Got = { nothing: -1, samples: -2, tone: -3 } as const;

const packet = new Block(PACKET_BLOCK_BYTES);

type SendTiming = Required<Pick<StreamStatistics['sent'], 'dueMs' | 'lateMs' | 'skippedMs'>>;

/** The sending half of an audio session. The kernel paces, codes and stamps; the port and the keys are served here. */
export class AudioSender extends recordWith({
  /** When the next frame starts. It goes up by packet times, never by what the timer did. */
  dueMs: 'f64',
  /** See `timing`. */
  totalDueMs: 'f64',
  lateMs: 'f64',
  skippedMs: 'f64',
  // The format.
  packetTimeMs: 'f64',
  /** 0 until a frame has been fetched in it. */
  rateHz: 'i32',
  frameSamples: 'i32',
  coding: 'i32',
  payloadType: 'i32',
  audioLevelId: 'i32',
  /** Whether it is on and has a format. */
  running: 'bool',
  /** RFC 3551 section 4.1: set on the first packet after a time without audio. */
  marker: 'bool',
}) {
  readonly level: LevelMeter;
  readonly tones: ToneQueue;
  readonly fail: Lifetime['fail'];
  /** Whether a gain is at work in either direction, so that frames are no longer what their origin says. */
  scaled = false;

  readonly #scheduler: Scheduler;
  readonly #link: PacketLink;
  readonly #stream: OutgoingStream;
  readonly #port: AudioPort;
  readonly #tape: Tape;
  readonly #outlet: Outlet;
  readonly #alarm: KernelAlarm;
  #format: SendFormat | undefined;
  #encoder: AudioEncoder | undefined;
  #on = false;
  #silent = false;
  /** Of the latest frame. */
  #frame = sharedFrame(0);
  #origin: FrameOrigin | undefined;

  constructor(
    lifetime: Lifetime,
    scheduler: Scheduler,
    link: PacketLink,
    stream: OutgoingStream,
    port: AudioPort,
    listener: ToneListener,
  ) {
    super(kernel.senderBytes());
    lifetime.own(this).serve(this);
    this.fail = lifetime.fail;
    this.dueMs = -Infinity;
    this.level = lifetime.own(new LevelMeter());
    this.tones = new ToneQueue(listener);
    this.#scheduler = scheduler;
    this.#link = link;
    this.#stream = stream;
    this.#port = port;
    this.#tape = lifetime.own(new Tape(this.fail));
    this.#outlet = lifetime.own(new Outlet());
    this.#alarm = lifetime.own(scheduler.kernelAlarm(Ringer.sender, this.pointer, this.fail));
    kernel.senderInit(
      this.pointer,
      scheduler.timetable,
      this.#alarm.slot,
      stream.pointer,
      this.level.pointer,
      this.#tape.pointer,
      this.#outlet.pointer,
      packet.pointer,
    );
  }

  get format(): SendFormat | undefined {
    return this.#format;
  }

  /** How well this process kept time. What is overdue counts as skipped, since a call may end in a stall. */
  get timing(): SendTiming {
    const { totalDueMs, lateMs, skippedMs } = this;
    const overdueMs = this.#overdueMs();
    return { dueMs: totalDueMs + overdueMs, lateMs, skippedMs: skippedMs + overdueMs };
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
    this.#tape.recall();
    return this.tones.press(new Tone(this.#link, this.#stream, event, events));
  }

  configure(format: SendFormat | undefined): void {
    const before = this.#format;
    if (!format) this.#skipOverdue();
    this.#format = format;
    this.rateHz = 0;
    this.#tape.recall();
    this.#outlet.close();
    // An encoder has state, so one that still fits is kept.
    if (before?.coder !== format?.coder || JSON.stringify(before?.codec) !== JSON.stringify(format?.codec)) {
      this.#encoder?.close();
      this.#encoder = undefined;
    }
    if (!format) return this.#stop();
    this.packetTimeMs = format.packetTimeMs;
    this.coding = codingOf(format.coder);
    this.payloadType = format.codec.payloadType;
    this.audioLevelId = format.audioLevelId ?? 0;
    if (!before) this.#start();
    this.#stream.setClockRate(format.codec.clockRateHz, Math.max(this.dueMs, 0));
  }

  setSending(on: boolean, silent = false): void {
    this.#silent = silent;
    this.#tape.recall();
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
    this.#encoder?.close();
    this.#encoder = undefined;
  }

  // These four are for the kernel.

  skipStall(): void {
    this.#skipOverdue();
    this.#start();
  }

  fetchFrame(fromMs: number): number {
    this.#tape.recall();
    const format = this.#format;
    const encodedSource = this.#silent ? undefined : this.#port.encodedSource;
    const tone = this.tones.toneAt(fromMs);
    if (!this.#on || !format) return Got.nothing;
    return encodedSource
      ? this.#fetchEncoded(format, fromMs, tone, encodedSource)
      : this.#fetchSamples(format, fromMs, tone);
  }

  encode(payload: number, capacityBytes: number): number {
    if (!this.#format) return 0;
    const { byteOffset, length } = this.#frame;
    this.#encoder ??= this.#format.coder.createEncoder(this.#format.codec);
    return this.#encoder.encode(byteOffset, length, payload, capacityBytes, this.rateHz, this.#origin);
  }

  sendPacket(length: number): void {
    this.#link.sendRtp(packet, length);
    if (this.#link.openOutlet && this.#outlet.isDue(this.#stream.ssrc)) this.#link.openOutlet(this.#outlet);
  }

  #start(): void {
    this.dueMs = Math.max(this.dueMs, tickBefore(this.#scheduler.now()));
    this.marker = true;
    this.running = this.#on && this.#format !== undefined;
    if (this.running) this.#alarm.set(this.dueMs);
  }

  #stop(): void {
    this.running = false;
    this.#alarm.set(Infinity);
    this.tones.abandon(this.dueMs);
  }

  #overdueMs(): number {
    const behindMs = this.running ? tickBefore(this.#scheduler.now()) - this.dueMs : 0;
    return behindMs > LATE_MS ? behindMs : 0;
  }

  #skipOverdue(): void {
    ({ dueMs: this.totalDueMs, skippedMs: this.skippedMs } = this.timing);
  }

  /** Whether a frame's audio is to go out. A source or a listener may have stopped or changed the session. */
  #wantsAudio(format: SendFormat, tone: Tone | undefined): boolean {
    return this.#on && !tone?.sendEvent(this.dueMs) && this.#format === format;
  }

  #frameAt(rateHz: number): Int16Array {
    if (rateHz !== this.rateHz) {
      this.#frame = sharedFrame(Math.round((rateHz * this.packetTimeMs) / 1000));
      this.rateHz = rateHz;
      this.frameSamples = this.#frame.length;
    }
    return this.#frame;
  }

  #fetchSamples(format: SendFormat, fromMs: number, tone: Tone | undefined): number {
    const { source } = this.#port;
    if (format !== this.#format) return Got.nothing;
    const rateHz = rateFor(format.coder, source);
    // What a source leaves unfilled must not be another call's audio.
    const frame = this.#frameAt(rateHz).fill(0);
    // The source is read during a tone too, so that a microphone does not fall behind.
    const filled = !this.#silent && source?.read(frame, rateHz);
    if (!filled) frame.fill(0);
    if (!this.#wantsAudio(format, tone)) return Got.nothing;
    // Any other encoder wants to know where each frame came from.
    if (codingOf(format.coder) === Coding.hosted)
      this.#origin = filled && !tone && !this.scaled ? source?.frameOrigin : undefined;
    else if (this.tones.isIdle && !this.#silent) source?.offerTape?.(this.#tape, rateHz);
    if (!tone) return Got.samples;
    this.level.process(frame.byteOffset, frame.length, format.packetTimeMs);
    tone.sound(frame, rateHz, fromMs);
    return Got.tone;
  }

  #fetchEncoded(
    format: SendFormat,
    fromMs: number,
    tone: Tone | undefined,
    source: EncodedAudioSource,
  ): number {
    const frame = source.read(format.codec);
    if (frame) {
      const { durationMs, payload } = frame;
      if (!(durationMs >= MIN_FRAME_MS && durationMs <= MAX_CATCH_UP_MS))
        throw new RangeError(
          `an encoded frame must last ${MIN_FRAME_MS} to ${MAX_CATCH_UP_MS} ms, not ${durationMs}`,
        );
      if (payload.length > MAX_PACKET_BYTES - RTP_HEADER_BYTES)
        throw new RangeError(`an encoded frame of ${payload.length} bytes does not fit in a packet`);
      this.dueMs = fromMs + durationMs;
    }
    if (!this.#wantsAudio(format, tone) || !frame || this.level.gain === 0) return Got.nothing;
    heap.set(frame.payload, packet.pointer + RTP_HEADER_BYTES);
    return frame.payload.length;
  }
}
