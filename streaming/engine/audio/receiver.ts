import { isTelephoneEvent, labelOf } from '../../../src/model/codecs.js';
import type { Codec } from '../../../src/model/media.js';
import type { RtpHeader } from '../rtp/header.js';
import { UNWANTED, type IncomingStream } from '../rtp/incoming-stream.js';
import { nameOfPayload, SRTP } from '../rtp/unusable.js';
import type { Scheduler } from '../scheduler.js';
import type { Agreement } from '../session.js';
import { Cadence } from './cadence.js';
import type { CoderLookup } from './coder.js';
import { DigitReceiver, type DigitListener } from './dtmf/digit-receiver.js';
import { audioLevelId, readAudioLevel } from './level.js';
import { Playout } from './playout/playout.js';
import { ReceiveFormats, type ReceiveFormat } from './playout/receive-formats.js';
import type { AudioPort } from './port.js';

const MAX_PACKET_MS = 240;

export interface ReceiverListener {
  readonly digit: DigitListener;
  codec(codec: Codec): void;
  fail(error: unknown): void;
}

/** Sorts the RTP packets of an audio session: key presses to the listener, and sound to the playout. */
export class AudioReceiver {
  readonly digits: DigitReceiver;
  readonly playout: Playout;
  /** Of the latest audio. */
  codec: Codec | undefined;
  packetTimeMs = 0;

  readonly #stream: IncomingStream;
  readonly #listener: ReceiverListener;
  readonly #formats: ReceiveFormats;
  readonly #cadence = new Cadence();
  #audioLevelId: number | undefined;
  #on = false;
  /** Packets that used a sequence number and had nothing to play. */
  #soundless = 0;
  #lastIndex = 0;
  /** Whether the far end has moved since this source began. */
  #moved = false;

  constructor(scheduler: Scheduler, stream: IncomingStream, port: AudioPort, listener: ReceiverListener) {
    this.#stream = stream;
    this.#listener = listener;
    this.#formats = new ReceiveFormats(port.sink);
    this.digits = new DigitReceiver(listener.digit);
    try {
      this.playout = new Playout(scheduler, this.#formats, this.digits, port, (error) =>
        listener.fail(error),
      );
    } catch (error) {
      this.digits.close();
      throw error;
    }
  }

  configure(agreement: Agreement, coders: CoderLookup): void {
    this.#formats.configure(agreement.receive, coders);
    this.#audioLevelId = audioLevelId(agreement, 'recv');
    if (!agreement.receive.some(isTelephoneEvent)) this.digits.forgetHabits();
  }

  farEndMoved(): void {
    this.#moved = true;
  }

  setReceiving(on: boolean): void {
    this.#on = on;
    if (!on) this.playout.stop();
  }

  /** Takes a packet. If it cannot be used, returns what it is. */
  receive(header: RtpHeader, nowMs: number): string | undefined {
    const format = this.#formats.get(header.payloadType);
    if (!format) return this.#passOver(header, nameOfPayload(header), nowMs);
    const durationMs = this.#durationOf(header, format);
    // An empty packet keeps a NAT binding alive (RFC 6263).
    const hasSound = format.kind !== 'event' && header.payloadBytes > 0;
    const isAudio = hasSound && format.kind === 'audio';
    if (isAudio && !(durationMs > 0 && durationMs <= MAX_PACKET_MS))
      return this.#passOver(header, `malformed ${labelOf(format.codec)}`, nowMs);

    const before = this.codec;
    const isSameSource = header.ssrc === this.#stream.ssrc;
    if (isAudio && isSameSource) {
      this.#cadence.observe(header, format, durationMs, nowMs);
      if (this.#cadence.isEncrypted) return this.#passOver(header, SRTP, nowMs);
    }
    const sequence = this.#accept(header, format, nowMs);
    if (sequence !== UNWANTED) {
      if (!isSameSource) this.#meetSource();
      if (!isSameSource && isAudio) this.#cadence.observe(header, format, durationMs, nowMs);
      if (hasSound) this.#receiveSound(header, format, sequence, durationMs, nowMs);
      else this.#soundless++;
    }
    // Events count even from another SSRC, which some gateways use for them.
    if (format.kind === 'event' && this.#on) this.digits.receiveEvent(header, nowMs);
    if (this.codec && this.codec !== before) this.#listener.codec(this.codec);
    return undefined;
  }

  close(): void {
    this.#on = false;
    this.playout.close();
    this.digits.close();
    this.#formats.close();
  }

  #passOver(header: RtpHeader, name: string, nowMs: number): string {
    if (this.#stream.passOver(header, nowMs)) this.#soundless++;
    return name;
  }

  /** Nothing that was learned of one party holds for the next. Behind one address, the network is the same. */
  #meetSource(): void {
    this.digits.forgetHabits();
    if (this.#moved) this.playout.forgetNetwork();
    this.#moved = false;
  }

  /** More packets missing than there was time to send are no loss: the sequence numbers have jumped. */
  #accept(header: RtpHeader, format: ReceiveFormat, nowMs: number): number {
    const stream = this.#stream;
    const skipped = stream.skippedBefore(header);
    if (skipped > 1 && skipped * this.packetTimeMs > this.playout.timeline.longestHoleMs(nowMs))
      return stream.restart(header, nowMs);
    return format.kind === 'event' ? stream.acceptEvent(header, nowMs) : stream.accept(header, nowMs);
  }

  #durationOf(header: RtpHeader, format: ReceiveFormat): number {
    if (format.kind !== 'audio') return 0;
    return (format.decoder.count(header.payload, header.payloadBytes) * 1000) / format.rateHz;
  }

  #receiveSound(
    header: RtpHeader,
    format: ReceiveFormat,
    sequence: number,
    durationMs: number,
    nowMs: number,
  ): void {
    if (format.kind === 'audio') {
      this.codec = format.codec;
      this.packetTimeMs = durationMs;
    }
    // Comfort noise runs on the clock of the audio around it.
    const clockRateHz = this.#cadence.clockRateHz || format.codec.clockRateHz;
    this.#stream.measureJitter(header, clockRateHz, nowMs, header.marker);
    if (!this.#on) return;
    if (this.#audioLevelId && !this.playout.decodes)
      this.playout.level.observe(readAudioLevel(header, this.#audioLevelId), durationMs);

    const atMs = this.playout.timeline.place(
      header,
      this.#stream.run,
      sequence,
      clockRateHz,
      durationMs,
      nowMs,
    );
    const index = sequence - this.#soundless;
    this.playout.insert(header, atMs, durationMs, index, nowMs, this.#stream.backlog.waitedMs);
    if (index === this.#lastIndex + 2 && format.kind === 'audio' && format.decoder.conceal)
      this.playout.couldRepair(atMs - durationMs);
    this.#lastIndex = index;
  }
}
