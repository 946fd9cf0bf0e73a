import { heap } from '../../kernel/kernel.js';
import type { RtpHeader } from '../rtp/header.js';
import { REMEMBERED_PACKETS, UNWANTED } from '../rtp/incoming-stream.js';
import type { RtpSession } from '../rtp/rtp-session.js';
import { nameOfPayload } from '../rtp/unusable.js';
import { TICK_MS, type Alarm, type Scheduler } from '../scheduler.js';
import { BitrateEstimate } from './bitrate-estimate.js';
import { VIDEO_CLOCK_HZ, type FeedbackKinds, type VideoFormat } from './formats.js';
import { FrameBuffer } from './frame-buffer.js';
import { ParameterSets } from './h264.js';
import { RTX_BYTES } from './packet-history.js';
import type { VideoCodec, VideoSink } from './port.js';
import type { FrameKind, VideoPacket } from './reassembler.js';
import { Requester } from './requester.js';

/** Timestamps that part from the arrival times by more than this have jumped. */
const JUMP_MS = 5000;

const MAX_PREAMBLE_BYTES = 4096;

/** Sender reports that put audio and video further apart than this are not from one clock. */
const MAX_SKEW_MS = 3000;

/** Puts the RTP timestamps of received frames on one timeline, across wraps, jumps and changes of source. */
class FrameClock {
  /** Our time at which a frame of time 0 would have arrived by the quickest way yet. */
  originMs = Infinity;

  #timeMs = 0;
  #timestamp = NaN;
  #arrivalMs = NaN;

  /** The next frame is of another source. */
  restart(): void {
    this.#timestamp = NaN;
  }

  /** Returns the frame's time, from 0 at the first. */
  place(timestamp: number, nowMs: number): number {
    const elapsedMs = nowMs - this.#arrivalMs;
    const stepMs = (((timestamp - this.#timestamp) | 0) * 1000) / VIDEO_CLOCK_HZ;
    const follows = !Number.isNaN(this.#timestamp) && Math.abs(stepMs - elapsedMs) < JUMP_MS;
    if (follows) this.#timeMs += stepMs;
    else if (elapsedMs >= 0) this.#timeMs += Math.max(1, elapsedMs);
    this.#timestamp = timestamp;
    this.#arrivalMs = nowMs;
    this.originMs = Math.min(this.originMs, nowMs - this.#timeMs);
    return this.#timeMs;
  }
}

const NO_BYTES = Buffer.alloc(0);

/** Lets through only the frames that a decoder can use: after any loss, none until the next key frame. */
class FrameGate {
  readonly sets = new ParameterSets();
  /** Whether the latest frame was given parameter sets that were known from before. */
  lentSets = false;
  /** Of the unbroken run of frames that is going through. */
  #codec: VideoCodec | undefined;
  /** H.264 parameter sets that came apart from a picture. They go before the next. */
  #preamble = NO_BYTES;

  shut(): void {
    this.#codec = undefined;
    this.#preamble = NO_BYTES;
  }

  /** Returns the frame to deliver, if any. */
  pass(joined: Buffer, codec: VideoCodec, outcome: FrameKind): Buffer | undefined {
    this.lentSets = false;
    if (codec === 'H264') this.sets.learnFromFrame(joined);
    const data = this.#preamble.length > 0 ? Buffer.concat([this.#preamble, joined]) : joined;
    this.#preamble = NO_BYTES;
    if (outcome === 'nothing') {
      if (data.length <= MAX_PREAMBLE_BYTES) this.#preamble = Buffer.from(data);
      return undefined;
    }
    if (codec === this.#codec) return data;

    const first = outcome !== 'key' ? undefined : codec === 'H264' ? this.sets.complete(data) : joined;
    this.#codec = first && codec;
    this.lentSets = codec === 'H264' && first !== data;
    return first;
  }
}

/** The packet inside an RTX packet. */
function originalOf({ timestamp, marker, payload, payloadBytes }: RtpHeader): VideoPacket {
  return { timestamp, marker, payload: payload + RTX_BYTES, payloadBytes: payloadBytes - RTX_BYTES };
}

export interface ReceiverListener {
  /** How far the audio that is played is behind the sender's clock, if that is known. */
  playoutOffsetMs(): number | undefined;
  fail(error: unknown): void;
}

/** Turns the far end's packets into frames for a sink, and asks for what is missing. */
export class VideoReceiver {
  readonly buffer: FrameBuffer;
  readonly requester: Requester;
  /** Of the latest frame. */
  codec: VideoCodec | undefined;
  frames = 0;

  readonly #scheduler: Scheduler;
  readonly #rtp: RtpSession;
  readonly #sink: VideoSink | undefined;
  readonly #listener: ReceiverListener;
  readonly #alarm: Alarm;
  readonly #gate = new FrameGate();
  readonly #clock = new FrameClock();
  readonly #estimate = new BitrateEstimate();
  /** By payload type, RTX's included. */
  #formats = new Map<number, VideoFormat>();
  #on = false;
  #run = 0;
  #newestTimestamp = 0;
  #wantsKeyFrame = false;

  constructor(
    scheduler: Scheduler,
    rtp: RtpSession,
    sink: VideoSink | undefined,
    listener: ReceiverListener,
  ) {
    this.#scheduler = scheduler;
    this.#rtp = rtp;
    this.#sink = sink;
    this.#listener = listener;
    this.requester = new Requester(rtp);
    this.buffer = new FrameBuffer({
      frame: (data, codec, timestamp, outcome) => this.#deliver(data, codec, timestamp, outcome),
      lost: () => {
        this.#gate.shut();
        this.#wantsKeyFrame = true;
      },
    });
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#poll(nowMs),
      (error) => listener.fail(error),
    );
  }

  /** `parameterSets` is the far end's `sprop-parameter-sets`. */
  configure(formats: readonly VideoFormat[], agreed: FeedbackKinds, parameterSets: string): void {
    this.#formats = new Map(formats.map((format) => [format.payloadType, format]));
    for (const format of formats) if (format.rtxType !== undefined) this.#formats.set(format.rtxType, format);
    this.requester.agreed = agreed;
    this.buffer.repairs = agreed.nack;
    this.#gate.sets.learnFromText(parameterSets);
  }

  /** What is sent meanwhile is a gap like any other: repaired if it is short, and else skipped. */
  setReceiving(on: boolean): void {
    this.#on = on && this.#sink !== undefined;
    this.#arm(this.#scheduler.now());
  }

  requestKeyFrame(): void {
    this.#wantsKeyFrame = this.#run > 0;
    this.#arm(this.#scheduler.now());
  }

  /** Takes a packet. If it cannot be used, returns what it is. */
  receive(header: RtpHeader, nowMs: number): string | undefined {
    const format = this.#formats.get(header.payloadType);
    if (!format) return this.#passOver(header, nowMs);
    const resent = header.payloadType === format.rtxType;
    if (!resent && !this.#isRepeat(header) && !this.#count(header, nowMs)) return undefined;
    if (!this.#on) return undefined;
    if (!resent) this.buffer.insert(header.sequence, header, format.packing, false);
    // RTX with no original in it is padding, with which a sender probes the bandwidth.
    else if (header.payloadBytes >= RTX_BYTES)
      this.buffer.insert(heap.readUInt16BE(header.payload), originalOf(header), format.packing, true);
    this.#arm(nowMs);
    return undefined;
  }

  close(): void {
    this.#on = false;
    this.#alarm.close();
    this.buffer.close();
  }

  /** An empty packet takes its place like padding, so that no frame waits for it. */
  #passOver(header: RtpHeader, nowMs: number): string {
    const name = nameOfPayload(header);
    const [format] = this.#formats.values();
    if (this.#rtp.incoming.passOver(header, nowMs) && this.#on && format && header.payloadBytes === 0)
      this.buffer.insert(header.sequence, header, format.packing, false);
    return name;
  }

  /** Without RTX, a repair repeats an old packet. To the statistics, a run of those looks like a restart. */
  #isRepeat(header: RtpHeader): boolean {
    const { incoming } = this.#rtp;
    const age = (incoming.highest - header.sequence) & 0xffff;
    const isOld = age < REMEMBERED_PACKETS && ((header.timestamp - this.#newestTimestamp) | 0) <= 0;
    if (incoming.run === 0 || header.ssrc !== incoming.ssrc || !isOld) return false;
    const isDuplicate = incoming.copiesOf(incoming.highest - age) > 0;
    if (isDuplicate) incoming.duplicates++;
    return isDuplicate || incoming.highest - age < incoming.first;
  }

  /** Returns false for a packet of a source that we do not listen to. */
  #count(header: RtpHeader, nowMs: number): boolean {
    const { incoming } = this.#rtp;
    const sequence = incoming.accept(header, nowMs);
    if (sequence === UNWANTED) return false;
    if (incoming.run !== this.#run) {
      this.#run = incoming.run;
      this.#newestTimestamp = header.timestamp;
      this.buffer.flush();
      this.#gate.shut();
      this.#clock.restart();
    }
    if (((header.timestamp - this.#newestTimestamp) | 0) > 0) this.#newestTimestamp = header.timestamp;
    if (sequence === incoming.highest) incoming.measureJitter(header, VIDEO_CLOCK_HZ, nowMs);
    const bitrateBps = this.#estimate.addPacket(header.payloadBytes, incoming.lost, nowMs);
    if (bitrateBps !== undefined && this.#on) this.requester.bitrate(bitrateBps);
    return true;
  }

  #arm(atMs: number): void {
    this.#alarm.set(this.#on && (this.buffer.waiting || this.#wantsKeyFrame) ? atMs : Infinity);
  }

  #poll(nowMs: number): void {
    const missing = this.buffer.poll(nowMs, this.requester.retryMs);
    if (!this.#on) return;
    this.requester.packets(missing);
    if (this.#wantsKeyFrame) this.requester.keyFrame(nowMs);
    this.#arm(nowMs + (this.buffer.waiting ? TICK_MS : this.requester.retryMs));
  }

  #deliver(joined: Buffer, codec: VideoCodec, timestamp: number, outcome: FrameKind): void {
    const data = this.#gate.pass(joined, codec, outcome);
    if (!data) {
      this.#wantsKeyFrame ||= outcome !== 'nothing';
      return;
    }
    const key = outcome === 'key';
    // What was lost may have been new sets.
    if (key) this.#wantsKeyFrame &&= this.#gate.lentSets;
    const nowMs = this.#scheduler.now();
    const timeMs = this.#clock.place(timestamp, nowMs);
    this.#estimate.addTransit(nowMs - timeMs);
    this.codec = codec;
    this.frames++;
    const playAtMs = this.#inStepWithAudio(timestamp, nowMs) ?? this.#clock.originMs + timeMs;
    this.#sink?.write({ codec, data, key, timeMs, playAtMs });
  }

  /** Sender reports tie both media to the sender's wall clock (RFC 3550 section 6.4.1). */
  #inStepWithAudio(timestamp: number, nowMs: number): number | undefined {
    const report = this.#rtp.rtcp.remote.senderReport;
    const offsetMs = this.#listener.playoutOffsetMs();
    if (report?.ssrc !== this.#rtp.incoming.ssrc || offsetMs === undefined) return undefined;
    const atMs = report.ntpMs + (((timestamp - report.timestamp) | 0) * 1000) / VIDEO_CLOCK_HZ + offsetMs;
    return Math.abs(atMs - nowMs) < MAX_SKEW_MS ? atMs : undefined;
  }
}
