// Sorts the RTP packets of an audio stream: key presses to the host, and sound to the playout.
//
//  | Receiver | Cadence |

import { codecChanged, keyEvent, metSource } from '../host';
import { prefetch, prefetchRecord } from '../memory';
import { Cadence } from './cadence';
import { Format, Formats, Kind } from './formats';
import { IncomingStream, UNWANTED } from './incoming-stream';
import { Playout } from './playout/playout';
import { Header } from './rtp';

const MAX_PACKET_MS: f64 = 240;
/** Audio may be this far behind before any counts as missing. Opus in DTX sends a packet every 400 ms or so. */
const OVERDUE_MS: f64 = 500;
/** An audio payload no longer than this says that silence follows (RFC 7587 section 3.1.3). */
const DTX_BYTES = 2;
const OPUS_CLOCK_HZ = 48000;
/** 20 ms of G.711 in a queue. */
const USUAL_PACKET_BYTES = 192;

/** What a packet turned out to be. streaming/engine/audio/receiver.ts has the names. */
export const enum Verdict {
  Used,
  UnknownPayloadType,
  MalformedPayload,
  Encrypted,
  MalformedPacket,
}

@unmanaged
export class Receiver {
  // The host shares and explains these.
  packetTimeMs: f64;
  heldUntilMs: f64;
  dueMs: f64;
  missedMs: f64;
  audioLevelId: i32;
  on: bool;
  moved: bool;
  owed: bool;
  talking: bool;

  /** Some senders set the marker on every packet, and then it shows no pause. */
  marked: bool;
  stream: IncomingStream;
  formats: Formats;
  playout: Playout;
  /** Of the latest audio. */
  formatId: i32;
  /** Packets that used a sequence number and had nothing to play. */
  soundless: i64;
  lastIndex: i64;

  get cadence(): Cadence {
    return changetype<Cadence>(changetype<usize>(this) + offsetof<Receiver>());
  }

  prefetch(): void {
    const stream = this.stream;
    const playout = this.playout;
    prefetch(changetype<usize>(this), receiverBytes());
    prefetch(changetype<usize>(stream), stream.copiesAt(0) - changetype<usize>(stream));
    prefetch(stream.copiesAt(stream.highest), 1);
    prefetchRecord(this.formats.get(max(0, playout.buffer.payloadType)));
    playout.prefetchState();
    playout.target.window.prefetch();
    playout.buffer.queue.prefetch(USUAL_PACKET_BYTES);
  }

  passOver(header: Header, verdict: Verdict, nowMs: f64): Verdict {
    if (this.stream.passOver(header, nowMs)) this.soundless++;
    return verdict;
  }

  /** Nothing that was learned of one party holds for the next. Behind one address, the network is the same. */
  meetSource(): void {
    metSource(changetype<usize>(this));
    if (this.moved) this.playout.target.reset();
    this.moved = false;
  }

  /** More packets missing than there was time to send are no loss: the sequence numbers have jumped. */
  accept(header: Header, format: Format, nowMs: f64): i64 {
    const stream = this.stream;
    const skipped = stream.skippedBefore(header);
    if (skipped > 1 && f64(skipped) * this.packetTimeMs > this.playout.timeline.longestHoleMs(nowMs))
      return stream.restart(header, nowMs);
    return format.kind == Kind.Event ? stream.acceptEvent(header, nowMs) : stream.accept(header, nowMs);
  }

  overdueMs(nowMs: f64): f64 {
    return nowMs - this.dueMs > OVERDUE_MS ? nowMs - this.dueMs : 0;
  }

  /** Sets the audio that came against the time that passed, so that a burst makes up for the delay before it. */
  account(header: Header, format: Format, durationMs: f64, nowMs: f64): void {
    const isEvent = format.kind == Kind.Event;
    const isSpeech = format.kind == Kind.Audio && header.payloadBytes > DTX_BYTES;
    // Not every Opus sender announces DTX, but the pace of its packets shows it.
    const endsDtx = format.clockRateHz == OPUS_CLOCK_HZ && nowMs - this.dueMs > OVERDUE_MS / 2;
    if (isEvent && this.dueMs == Infinity) return;
    if (!isSpeech || !this.talking || (endsDtx && this.overdueMs(nowMs) == 0)) {
      this.missedMs += this.overdueMs(nowMs);
      this.dueMs = isSpeech || isEvent ? nowMs : Infinity;
    }
    this.talking = isSpeech;
    this.dueMs += durationMs;
  }

  receiveSound(header: Header, format: Format, sequence: i64, durationMs: f64, nowMs: f64): void {
    const stream = this.stream;
    const playout = this.playout;
    if (format.kind == Kind.Audio) {
      this.formatId = format.id;
      this.packetTimeMs = durationMs;
    }
    // Comfort noise runs on the clock of the audio around it.
    const clockRateHz = this.cadence.clockRateHz ? this.cadence.clockRateHz : format.clockRateHz;
    const followsPause = (header.marker != 0 && !this.marked) || nowMs < this.heldUntilMs;
    this.marked = header.marker != 0;
    stream.measureJitter(header, clockRateHz, nowMs, followsPause);
    if (!this.on) return;
    // RFC 6464: the level in dB below full scale.
    const claimed =
      this.audioLevelId && !playout.buffer.decodes ? header.extensionByte(this.audioLevelId) : -1;
    if (claimed >= 0) playout.level.observe(Math.pow(10, -f64(claimed & 127) / 10), durationMs);

    if (followsPause) playout.timeline.resumeAt(nowMs - stream.backlog.waitedMs);
    const atMs = playout.timeline.place(header, stream.run, sequence, clockRateHz, durationMs, nowMs);
    const index = sequence - this.soundless;
    playout.insert(header, atMs, durationMs, index, nowMs, stream.backlog.waitedMs);
    if (index == this.lastIndex + 2 && this.formats.concealingRateHz(header.payloadType))
      playout.couldRepair(atMs - durationMs);
    this.lastIndex = index;
  }
}

export function receiverBytes(): usize {
  return offsetof<Receiver>() + offsetof<Cadence>();
}

export function receiverInit(
  receiver: Receiver,
  stream: IncomingStream,
  formats: Formats,
  playout: Playout,
): void {
  receiver.stream = stream;
  receiver.formats = formats;
  receiver.playout = playout;
}

export function receiverOverdueMs(receiver: Receiver, nowMs: f64): f64 {
  return receiver.overdueMs(nowMs);
}

export function receiverTake(receiver: Receiver, header: Header, nowMs: f64): Verdict {
  const payloadType = header.payloadType;
  const format = receiver.formats.get(payloadType);
  const kind = format.kind;
  if (kind == Kind.Unknown) return receiver.passOver(header, Verdict.UnknownPayloadType, nowMs);
  // An empty packet keeps a NAT binding alive (RFC 6263).
  const hasSound = kind != Kind.Event && header.payloadBytes > 0;
  const isAudio = hasSound && kind == Kind.Audio;
  const durationMs = isAudio
    ? receiver.formats.durationMs(payloadType, header.payload, header.payloadBytes)
    : 0;
  if (isAudio && !(durationMs > 0 && durationMs <= MAX_PACKET_MS))
    return receiver.passOver(header, Verdict.MalformedPayload, nowMs);

  const cadence = receiver.cadence;
  const formatBefore = receiver.formatId;
  const isSameSource = header.ssrc == receiver.stream.ssrc;
  if (isAudio && isSameSource) {
    cadence.observe(header, format, durationMs, nowMs);
    if (cadence.isEncrypted) return receiver.passOver(header, Verdict.Encrypted, nowMs);
  }
  const sequence = receiver.accept(header, format, nowMs);
  if (sequence != UNWANTED) {
    if (!isSameSource) receiver.meetSource();
    if (!isSameSource && isAudio) cadence.observe(header, format, durationMs, nowMs);
    if (receiver.owed && header.payloadBytes > 0) receiver.account(header, format, durationMs, nowMs);
    if (hasSound) receiver.receiveSound(header, format, sequence, durationMs, nowMs);
    else receiver.soundless++;
  }
  // Events count even from another SSRC, which some gateways use for them.
  if (kind == Kind.Event && receiver.on) keyEvent(changetype<usize>(receiver), nowMs);
  if (receiver.formatId != formatBefore) codecChanged(changetype<usize>(receiver), payloadType);
  return Verdict.Used;
}
