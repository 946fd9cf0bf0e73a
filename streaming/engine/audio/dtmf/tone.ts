import type { Codec } from '../../../../src/model/media.js';
import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import { PACKET_BLOCK_BYTES, type PacketLink } from '../../link.js';
import { RTP_HEADER_BYTES } from '../../rtp/header.js';
import type { OutgoingStream } from '../../rtp/outgoing-stream.js';
import { MAX_EVENT_DURATION } from './keypad.js';

/** Well over ITU-T Q.24's 40 ms, so that a tone or a pause outlasts a lost packet. */
const MIN_TONE_MS = 100;
const GAP_MS = 80;
/** RFC 4733 section 2.5.1.4. */
const END_PACKETS = 3;

const packet = new Block(PACKET_BLOCK_BYTES);

export type EventFormat = Pick<Codec, 'payloadType' | 'clockRateHz'>;

/** One key press on its way out, and the gap after it: telephone events (RFC 4733 section 2.5.1), or sound. */
export class Tone {
  readonly event: number;

  readonly #link: PacketLink;
  readonly #stream: OutgoingStream;
  readonly #events: EventFormat | undefined;
  #startMs = 0;
  #endMs = Infinity;
  #endsLeft: number;
  /** Where the current segment starts, as a timestamp and as a duration into the press. */
  #timestamp = 0;
  #segmentStart = 0;
  #marker = true;

  /** Without `events` the tone is audible. */
  constructor(link: PacketLink, stream: OutgoingStream, event: number, events: EventFormat | undefined) {
    this.event = event;
    this.#link = link;
    this.#stream = stream;
    this.#events = events;
    this.#endsLeft = events ? END_PACKETS : 0;
  }

  start(atMs: number): void {
    this.#startMs = atMs;
    this.#timestamp = this.#stream.timestampAt(atMs);
  }

  /** Ends the tone with the frame that starts at this time, or later if that would be too short. */
  release(atMs: number): void {
    this.#endMs = Math.min(this.#endMs, Math.max(atMs, this.#startMs + MIN_TONE_MS));
  }

  isOver(atMs: number): boolean {
    return this.#endsLeft === 0 && atMs >= this.#endMs + GAP_MS;
  }

  /** Sends the packet that takes the place of the frame up to this time, or returns false if none does. */
  sendEvent(toMs: number): boolean {
    if (!this.#events || this.#endsLeft === 0) return false;
    const { clockRateHz, payloadType } = this.#events;
    const duration = Math.round(((Math.min(toMs, this.#endMs) - this.#startMs) * clockRateHz) / 1000);
    while (duration - this.#segmentStart > MAX_EVENT_DURATION) {
      this.#send(payloadType, false, MAX_EVENT_DURATION);
      this.#segmentStart += MAX_EVENT_DURATION;
      this.#timestamp = (this.#timestamp + MAX_EVENT_DURATION) | 0;
    }
    const ended = toMs >= this.#endMs && !this.#marker;
    if (ended) this.#endsLeft--;
    this.#send(payloadType, ended, duration - this.#segmentStart);
    return true;
  }

  /** Overwrites a frame with an audible tone, or with the silence of its gap. */
  sound(frame: Int16Array, rateHz: number, fromMs: number): void {
    if (this.#events) return;
    const count = Math.min(frame.length, Math.round(((this.#endMs - fromMs) * rateHz) / 1000));
    frame.fill(0);
    kernel.dualToneWrite(frame.byteOffset, count, rateHz, this.event, fromMs - this.#startMs);
  }

  /** Sends all the end packets at once. */
  cutOff(atMs: number): void {
    this.#endMs = Math.min(this.#endMs, atMs);
    while (this.#endsLeft > 0) this.sendEvent(this.#endMs);
  }

  #send(payloadType: number, ended: boolean, duration: number): void {
    const bytes = kernel.eventWrite(packet.pointer + RTP_HEADER_BYTES, this.event, ended, duration);
    this.#stream.stamp(packet, this.#marker, payloadType, this.#timestamp, bytes);
    this.#marker = false;
    this.#link.sendRtp(packet, RTP_HEADER_BYTES + bytes);
  }
}
