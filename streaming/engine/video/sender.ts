import { Block } from '../../kernel/block.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES, type PacketLink } from '../link.js';
import { RTP_HEADER_BYTES } from '../rtp/header.js';
import { OutgoingStream } from '../rtp/outgoing-stream.js';
import { TICK_MS, type Alarm, type Scheduler } from '../scheduler.js';
import { EncoderControl } from './encoder-control.js';
import { Packing, VIDEO_CLOCK_HZ, type VideoFormat } from './formats.js';
import { ParameterSets } from './h264.js';
import { PacketHistory, RTX_BYTES } from './packet-history.js';
import { Packetizer } from './packetizer.js';
import type { VideoSource } from './port.js';

/** A source this far behind or ahead of its own timeline has stalled or jumped: its timeline is moved. */
const MAX_LATE_MS = 500;
const MAX_EARLY_MS = 60_000;

/** Packets leave at this multiple of the bitrate, or as fast as it takes to send a frame in `SPREAD_MS`. */
const PACING_FACTOR = 2.5;
const SPREAD_MS = 100;
/** What a receiver's socket buffer takes at once. */
const MAX_PACKETS_PER_TICK = 48;

// A receiver cannot tell that the last packets before a pause were lost, so the very last is repeated.
const PROBE_INTERVAL_MS = 120;
const PROBES = 4;

interface DueFrame {
  readonly data: Uint8Array;
  readonly dueMs: number;
}

/** Reads a source in real time. */
class FrameQueue {
  readonly #source: VideoSource;
  #ahead: DueFrame | undefined;
  /** Our time at the source's time 0. */
  #originMs = -Infinity;
  #lastDueMs = -Infinity;

  constructor(source: VideoSource) {
    this.#source = source;
  }

  /** When `take` may next have a frame. */
  get dueMs(): number {
    return this.#ahead?.dueMs ?? -Infinity;
  }

  take(nowMs: number): DueFrame | undefined {
    const frame = (this.#ahead ??= this.#read(nowMs));
    if (!frame || frame.dueMs > nowMs) return undefined;
    this.#ahead = undefined;
    return frame;
  }

  /** Leaves a pause out of the source's timeline, so that it goes on where it stopped. */
  skip(pauseMs: number): void {
    this.#originMs += pauseMs;
    this.#ahead &&= { data: this.#ahead.data, dueMs: this.#ahead.dueMs + pauseMs };
  }

  clear(): void {
    this.#ahead = undefined;
  }

  #read(nowMs: number): DueFrame | undefined {
    const frame = this.#source.read();
    if (!frame) return undefined;
    const { data, timeMs = NaN } = frame;
    let dueMs = this.#originMs + timeMs;
    if (!(dueMs >= nowMs - MAX_LATE_MS && dueMs <= nowMs + MAX_EARLY_MS)) {
      dueMs = Math.max(nowMs, this.#lastDueMs + 1);
      this.#originMs = dueMs - timeMs;
    }
    this.#lastDueMs = dueMs;
    return { data, dueMs };
  }
}

/** A link never keeps a packet, so all senders build theirs here. */
const packet = new Block(PACKET_BLOCK_BYTES);

export interface SenderListener {
  parameterSets(text: string): void;
  fail(error: unknown): void;
}

/** Sends a source's frames in real time, paced, and sends packets again on request. */
export class VideoSender {
  readonly rtx: OutgoingStream;
  readonly encoder: EncoderControl;
  frames = 0;
  resentPackets = 0;

  readonly #scheduler: Scheduler;
  readonly #link: PacketLink;
  readonly #stream: OutgoingStream;
  readonly #listener: SenderListener;
  readonly #queue: FrameQueue;
  readonly #alarm: Alarm;
  readonly #packetizer = new Packetizer();
  readonly #history: PacketHistory;
  readonly #sets = new ParameterSets();
  /** Of the frame in the packetizer. */
  readonly #frame = { dueMs: 0, bytes: 0 };
  #sending = false;
  #repairs = false;
  #stoppedMs = 0;
  #creditBytes = 0;
  #probeAtMs = 0;
  #probesLeft = 0;

  constructor(
    scheduler: Scheduler,
    link: PacketLink,
    stream: OutgoingStream,
    source: VideoSource,
    listener: SenderListener,
  ) {
    let rtx: OutgoingStream | undefined;
    try {
      this.rtx = rtx = new OutgoingStream();
      this.#history = new PacketHistory();
    } catch (error) {
      rtx?.free();
      this.#packetizer.close();
      throw error;
    }
    this.#scheduler = scheduler;
    this.#link = link;
    this.#stream = stream;
    this.#listener = listener;
    this.#queue = new FrameQueue(source);
    this.encoder = new EncoderControl(source);
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#tick(nowMs),
      (error) => listener.fail(error),
    );
    stream.setClockRate(VIDEO_CLOCK_HZ, scheduler.now());
  }

  /** `repairs` is whether the far end asks for what it misses. */
  configure(format: VideoFormat, repairs: boolean): void {
    const before = this.encoder.format;
    if (before?.payloadType !== format.payloadType) this.#history.clear();
    if (before?.packing !== format.packing) this.#packetizer.start(format.packing, new Uint8Array());
    if (before?.codec !== format.codec) this.#queue.clear();
    this.encoder.format = format;
    this.#repairs = repairs;
    this.update();
  }

  setSending(on: boolean): void {
    if (on === this.#sending) return;
    this.#sending = on;
    if (on) this.#queue.skip(this.#scheduler.now() - this.#stoppedMs);
    else this.#stoppedMs = this.#scheduler.now();
    this.update();
  }

  /** Acts on a change to `encoder`. */
  update(): void {
    this.#alarm.set(this.#sending ? this.#scheduler.now() : Infinity);
    this.encoder.update(this.#sending);
  }

  /** A packet is sent again at most once in a round trip. */
  resend(sequence: number, roundTripMs: number, nowMs: number): void {
    if (!this.#sending) return;
    this.#history.want(sequence, nowMs - Math.max(roundTripMs, 2 * TICK_MS));
    this.#alarm.set(nowMs);
  }

  close(): void {
    this.#sending = false;
    this.#alarm.close();
    for (const part of [this.#packetizer, this.#history]) part.close();
    this.rtx.free();
    this.encoder.update(false);
  }

  #tick(nowMs: number): void {
    const { format, bitrateBps } = this.encoder;
    if (!format) return;
    this.#creditBytes = Math.min(this.#creditBytes, 0) + (PACING_FACTOR * bitrateBps * TICK_MS) / 8000;
    this.#probe(nowMs);
    for (let sent = 0; sent < MAX_PACKETS_PER_TICK; sent++) if (!this.#sendNext(format, nowMs)) break;

    const busy = this.#packetizer.bytesLeft > 0 || this.#history.hasWanted || this.#creditBytes < 0;
    const idleUntilMs = Math.min(this.#queue.dueMs, this.#probesLeft > 0 ? this.#probeAtMs : Infinity);
    if (this.#sending) this.#alarm.set(busy ? nowMs + TICK_MS : Math.max(nowMs + TICK_MS, idleUntilMs));
  }

  #probe(nowMs: number): void {
    if (this.#probesLeft === 0 || nowMs < this.#probeAtMs) return;
    this.#probesLeft--;
    this.#probeAtMs = nowMs + PROBE_INTERVAL_MS;
    this.#history.want((this.#stream.sequence - 1) & 0xffff, nowMs);
  }

  /** Returns false if there is nothing to send, or it is too soon. */
  #sendNext(format: VideoFormat, nowMs: number): boolean {
    const hasCredit = this.#creditBytes > 0;
    if (hasCredit && this.#history.hasWanted) {
      this.resentPackets++;
      const length = this.#history.takeWanted(packet, this.rtx, format.rtxType, nowMs);
      this.#creditBytes -= length;
      this.#link.sendRtp(packet, length);
      return true;
    }
    if (this.#packetizer.bytesLeft === 0 && !this.#loadFrame(format, nowMs)) return false;
    const { dueMs, bytes } = this.#frame;
    const isBehind = this.#packetizer.bytesLeft / bytes > 1 - (nowMs - dueMs) / SPREAD_MS;
    if (!hasCredit && !isBehind) return false;
    const length = this.#sendNew(format, nowMs);
    // What a source makes beyond its bitrate must not starve the repairs.
    if (hasCredit) this.#creditBytes -= length;
    return true;
  }

  #loadFrame({ codec, packing }: VideoFormat, nowMs: number): boolean {
    const frame = this.#queue.take(nowMs);
    if (!frame || !this.#sending) return false;
    this.#packetizer.start(packing, frame.data);
    this.#frame.dueMs = frame.dueMs;
    this.#frame.bytes = this.#packetizer.bytesLeft;
    if (this.#frame.bytes === 0)
      throw new Error(`a frame of ${frame.data.length} bytes holds no ${codec} data`);
    this.frames++;
    if (codec === 'H264') {
      const before = this.#sets.text;
      this.#sets.learnFromFrame(frame.data);
      // The first sets are no news: they lead the stream, and an offer so soon after the answer can crash rakia.
      if (before && this.#sets.text !== before) this.#listener.parameterSets(this.#sets.text);
    }
    return this.#sending;
  }

  #sendNew({ payloadType, packing }: VideoFormat, nowMs: number): number {
    // Where a NAL unit cannot be cut, a packet that IP has to fragment is better than none.
    const capacityBytes =
      packing === Packing.h264SingleUnits
        ? MAX_PACKET_BYTES - RTP_HEADER_BYTES - RTX_BYTES
        : this.encoder.maxPayloadBytes;
    const payloadBytes = this.#packetizer.next(packet.pointer + RTP_HEADER_BYTES, capacityBytes);
    const timestamp = this.#stream.timestampAt(this.#frame.dueMs);
    this.#stream.stamp(packet, this.#packetizer.bytesLeft === 0, payloadType, timestamp, payloadBytes);
    const length = RTP_HEADER_BYTES + payloadBytes;
    this.#history.keep(packet, length);
    this.#probesLeft = this.#repairs ? PROBES : 0;
    this.#probeAtMs = nowMs + PROBE_INTERVAL_MS;
    this.#link.sendRtp(packet, length);
    return length;
  }
}
