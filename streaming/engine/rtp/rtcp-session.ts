import type { ExtendedReports } from '../../../src/model/media.js';
import type { PacketLink } from '../link.js';
import type { Alarm, Scheduler } from '../scheduler.js';
import { BlockType, ExtendedReporter, type VoiceMetrics } from './extended-reporter.js';
import type { IncomingStream } from './incoming-stream.js';
import type { OutgoingStream } from './outgoing-stream.js';
import { isComplete, RemoteReports } from './remote-reports.js';
import {
  compactDuration,
  PacketType,
  readCompound,
  RtcpWriter,
  toNtp,
  type RtcpPacket,
} from './rtcp-wire.js';

/** RFC 3550 section 6.2. With two members, the share of the bandwidth never asks for a longer one. */
const MIN_INTERVAL_MS = 5000;
const CNAME_ITEM = 1;
const MAX_CUMULATIVE_LOST = 0x7fffff;

/** Random, so that it names no user or host (RFC 7022), and shared, so that audio and video are paired. */
const CNAME = Buffer.from(
  Buffer.from(Array.from({ length: 12 }, () => Math.random() * 256)).toString('base64'),
);

export interface RtcpListener {
  /** The far end has reported the share of our packets, from 0 to 1, that it lost lately. */
  reportedLoss?(fraction: number): void;
  /** An RFC 4585 feedback packet has come. */
  feedback?(packet: RtcpPacket, nowMs: number): void;
  voiceMetrics?(): VoiceMetrics;
  fail(error: unknown): void;
}

/** RFC 3550 section 6.3.6: a timer that is reconsidered waits again whenever a new draw is longer. */
function drawIntervalMs(meanMs: number): number {
  let drawn = Math.random();
  for (let next = Math.random(); next > drawn; next = Math.random()) drawn = next;
  return (meanMs * (0.5 + drawn)) / (Math.E - 1.5);
}

/** Sends one session's reports at their times, and reads the far end's. */
export class RtcpSession {
  readonly remote: RemoteReports;
  /** The mean time between reports. RFC 4585 lets it be shorter. */
  intervalMs = MIN_INTERVAL_MS;

  readonly #scheduler: Scheduler;
  readonly #link: PacketLink;
  readonly #outgoing: OutgoingStream;
  readonly #incoming: IncomingStream;
  readonly #listener: RtcpListener;
  readonly #alarm: Alarm;
  #extended: { readonly agreed: ExtendedReports; readonly reporter: ExtendedReporter } | undefined;
  #started = false;
  #reports = 0;
  /** Our count of packets at the last regular report, and at the one before. */
  #sentBefore: [number, number] = [0, 0];
  #receivedBefore = { run: 0, expected: 0, received: 0 };

  constructor(
    scheduler: Scheduler,
    link: PacketLink,
    outgoing: OutgoingStream,
    incoming: IncomingStream,
    listener: RtcpListener,
  ) {
    this.#scheduler = scheduler;
    this.#link = link;
    this.#outgoing = outgoing;
    this.#incoming = incoming;
    this.#listener = listener;
    this.remote = new RemoteReports(outgoing, (fraction) => listener.reportedLoss?.(fraction));
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#report(nowMs),
      (error) => listener.fail(error),
    );
  }

  setExtendedReports(agreed: ExtendedReports | undefined): void {
    this.#extended = agreed && {
      agreed,
      reporter: this.#extended?.reporter ?? new ExtendedReporter(this.#incoming),
    };
    this.#incoming.detailed = agreed !== undefined;
  }

  /** Reports go on from now until `close`, on hold too (RFC 3264 section 5.1). */
  start(): void {
    if (!this.#started) this.#alarm.set(this.#scheduler.now() + drawIntervalMs(this.intervalMs / 2));
    this.#started = true;
  }

  /** Returns whether the datagram was well formed. If not, none of it is used. */
  receive(bytes: Buffer, nowMs: number): boolean {
    const packets = readCompound(bytes);
    if (!packets?.every(isComplete)) return false;
    const { run, ssrc } = this.#incoming;
    const { roundTripMs } = this.remote;
    for (const packet of packets) {
      const isFeedback =
        packet.type === PacketType.transportFeedback || packet.type === PacketType.payloadFeedback;
      if (isFeedback) this.#listener.feedback?.(packet, nowMs);
      else this.remote.read(packet, run > 0 ? ssrc : undefined, nowMs, this.#scheduler.unixMs(nowMs));
    }
    // The report may have waited for this process.
    if (this.#scheduler.isCatchingUp(nowMs)) this.remote.roundTripMs = roundTripMs;
    return true;
  }

  /** Sends at once whatever `write` adds, such as feedback, after the report that must lead a datagram. */
  send(write: (writer: RtcpWriter) => void): void {
    const writer = new RtcpWriter();
    this.#writeReport(writer, this.#scheduler.now());
    writer.packet(PacketType.sourceDescription, 1, () => {
      writer.u32(this.#outgoing.ssrc);
      writer.u8(CNAME_ITEM, CNAME.length, ...CNAME, 0);
    });
    write(writer);
    this.#reports++;
    writer.send(this.#link);
  }

  /** Says BYE, unless the far end has never heard of us (RFC 3550 section 6.3.7). */
  close(): void {
    this.#alarm.close();
    if (this.#reports + this.#outgoing.packets === 0) return;
    this.send((writer) => writer.packet(PacketType.goodbye, 1, () => writer.u32(this.#outgoing.ssrc)));
  }

  get #isSender(): boolean {
    return this.#outgoing.packets > this.#sentBefore[1];
  }

  #report(nowMs: number): void {
    this.#alarm.set(nowMs + drawIntervalMs(this.intervalMs));
    this.send((writer) => this.#writeExtended(writer));
    this.#sentBefore = [this.#outgoing.packets, this.#sentBefore[0]];
    const { run, expected, received } = this.#incoming;
    this.#receivedBefore = { run, expected, received };
  }

  /** RFC 3550 sections 6.4.1 and 6.4.2. */
  #writeReport(writer: RtcpWriter, nowMs: number): void {
    const outgoing = this.#outgoing;
    const incoming = this.#incoming;
    const before =
      this.#receivedBefore.run === incoming.run ? this.#receivedBefore : { expected: 0, received: 0 };
    const expected = incoming.expected - before.expected;
    const received = incoming.received - before.received;
    const type = this.#isSender ? PacketType.senderReport : PacketType.receiverReport;
    writer.packet(type, received > 0 ? 1 : 0, () => {
      writer.u32(outgoing.ssrc);
      if (this.#isSender) {
        writer.u32(...toNtp(this.#scheduler.unixMs(nowMs)), outgoing.timestampAt(nowMs));
        writer.u32(outgoing.packets, outgoing.bytes);
      }
      if (received === 0) return;
      const fraction = expected > received ? Math.floor((256 * (expected - received)) / expected) : 0;
      const lost = Math.min(MAX_CUMULATIVE_LOST, incoming.expected - incoming.received);
      writer.u32(
        incoming.ssrc,
        (fraction << 24) | lost,
        incoming.highest,
        incoming.ticksIn(incoming.jitterMs),
      );
      const last = this.remote.senderReport;
      if (last?.ssrc === incoming.ssrc) writer.u32(last.compact, compactDuration(nowMs - last.arrivalMs));
      else writer.u32(0, 0);
    });
  }

  #writeExtended(writer: RtcpWriter): void {
    if (!this.#extended) return;
    const { agreed, reporter } = this.#extended;
    const nowMs = this.#scheduler.now();
    const asked = this.remote.referenceTime;
    this.remote.referenceTime = undefined;
    writer.packet(PacketType.extendedReport, 0, () => {
      writer.u32(this.#outgoing.ssrc);
      // These two blocks give a round-trip time to an end that sends no sender reports.
      if (agreed.dlrrMaxBytes > 0)
        writer.section(BlockType.referenceTime, 0, () => writer.u32(...toNtp(this.#scheduler.unixMs(nowMs))));
      if (asked && agreed.dlrrMaxBytes >= 16 && (agreed.rttMode === 'all' || this.#isSender))
        writer.section(BlockType.delaySinceReference, 0, () =>
          writer.u32(asked.ssrc, asked.compact, compactDuration(nowMs - asked.arrivalMs)),
        );
      reporter.write(writer, agreed, this.#listener.voiceMetrics?.());
    });
  }
}
