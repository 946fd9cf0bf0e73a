// Sends an audio stream's packets, each at its time. streaming/engine/audio/sender.ts serves its source and its keys.

import { encode, fetchFrame, readWired, sendPacket, skipStall } from '../host';
import { prefetchRecord } from '../memory';
import { Outlet } from '../shortcuts/outlet';
import { Coding, codingEncode } from './coding';
import { FRAME, silenceFrame } from './frame';
import { levelDecibels, LevelMeter, levelPower, levelProcess } from './level';
import { outgoingStamp, OutgoingStream, outgoingTimestampAt } from './outgoing-stream';
import { AUDIO_LEVEL_BYTES, HEADER_BYTES, MAX_PACKET_BYTES, rtpAddAudioLevel } from './rtp';
import { Tape } from './tape';
import { Timetable, timetableSet } from './timetable';

/** The host has these two as well, and explains them. */
const MAX_CATCH_UP_MS: f64 = 500;
const LATE_MS: f64 = 60;

// What `fetchFrame` got. Any other number is the length of a payload that it has put in the packet.
const NOTHING = -1;
/** In the shared frame. */
const SAMPLES = -2;
/** The same, but the gain and the meter are not for them. */
const TONE = -3;

@unmanaged
export class Sender {
  // The host shares and explains these.
  dueMs: f64;
  totalDueMs: f64;
  lateMs: f64;
  skippedMs: f64;
  packetTimeMs: f64;
  rateHz: i32;
  frameSamples: i32;
  coding: Coding;
  payloadType: i32;
  audioLevelId: i32;
  running: bool;
  marker: bool;

  timetable: Timetable;
  slot: i32;
  stream: OutgoingStream;
  level: LevelMeter;
  tape: Tape;
  outlet: Outlet;
  packet: usize;

  prefetch(): void {
    prefetchRecord(this);
    prefetchRecord(this.stream);
    prefetchRecord(this.level);
    this.tape.prefetch(this.frameSamples);
    this.outlet.prefetch();
  }

  catchUp(nowMs: f64): void {
    if (nowMs - this.dueMs > MAX_CATCH_UP_MS) skipStall(changetype<usize>(this));
    while (this.running && this.dueMs <= nowMs) {
      const fromMs = this.dueMs;
      this.dueMs += this.packetTimeMs;
      const sent = this.sendFrame(fromMs);
      this.marker = !sent;
      this.totalDueMs += this.dueMs - fromMs;
      if (nowMs - fromMs > LATE_MS) this.lateMs += this.dueMs - fromMs;
    }
    if (this.running) timetableSet(this.timetable, this.slot, this.dueMs);
  }

  /** Returns whether a packet of audio went out. */
  private sendFrame(fromMs: f64): bool {
    const taped = this.tape.next(this.frameSamples, this.rateHz);
    if (taped == FRAME) silenceFrame(this.frameSamples);
    const got = taped ? SAMPLES : this.fetch(fromMs);
    if (got == NOTHING) return false;
    if (got >= 0) {
      this.stamp(fromMs, got);
      return this.send(HEADER_BYTES + got);
    }
    const count = this.frameSamples;
    // Other streams send from the same tape, so it must not be scaled.
    const samples = taped && this.level.gain == 1 ? taped : FRAME;
    if (taped && samples != taped) memory.copy(samples, taped, 2 * count);
    const power: f64 =
      got == TONE ? levelPower(samples, count) : levelProcess(this.level, samples, count, this.packetTimeMs);
    const start = HEADER_BYTES + (this.audioLevelId ? AUDIO_LEVEL_BYTES : 0);
    const bytes =
      this.coding == Coding.Hosted
        ? encode(changetype<usize>(this), this.packet + start, MAX_PACKET_BYTES - start)
        : codingEncode(this.coding, samples, count, this.packet + start, MAX_PACKET_BYTES - start);
    if (bytes == 0) return false;
    this.stamp(fromMs, bytes);
    if (this.audioLevelId)
      rtpAddAudioLevel(this.packet, this.audioLevelId, i32(Math.round(-levelDecibels(power))));
    return this.send(start + bytes);
  }

  private fetch(fromMs: f64): i32 {
    if (!this.tape.wires) return fetchFrame(changetype<usize>(this), fromMs);
    silenceFrame(this.frameSamples);
    readWired(this.tape.wires, this.tape.wire, this.frameSamples, this.rateHz);
    // The source may have stopped the session, or given it another format.
    return this.running && this.rateHz ? SAMPLES : NOTHING;
  }

  private stamp(fromMs: f64, payloadBytes: i32): void {
    const timestamp = outgoingTimestampAt(this.stream, fromMs);
    outgoingStamp(this.stream, this.packet, this.marker, this.payloadType, timestamp, payloadBytes);
  }

  private send(length: i32): bool {
    // A costly codec makes a tick long, and the packets before its last should not wait for that.
    if (this.outlet.isOpen) this.outlet.send(this.packet, length, this.coding == Coding.Hosted);
    else sendPacket(changetype<usize>(this), length);
    return true;
  }
}

export function senderBytes(): usize {
  return offsetof<Sender>();
}

export function senderInit(
  sender: Sender,
  timetable: Timetable,
  slot: i32,
  stream: OutgoingStream,
  level: LevelMeter,
  tape: Tape,
  outlet: Outlet,
  packet: usize,
): void {
  sender.timetable = timetable;
  sender.slot = slot;
  sender.stream = stream;
  sender.level = level;
  sender.tape = tape;
  sender.outlet = outlet;
  sender.packet = packet;
}
