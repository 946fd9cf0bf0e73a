import { isTelephoneEvent, labelOf } from '../../../src/model/codecs.js';
import type { Codec } from '../../../src/model/media.js';
import { kernel } from '../../kernel/kernel.js';
import { recordWith } from '../../kernel/record.js';
import type { Lifetime } from '../lifetime.js';
import { RtpHeader } from '../rtp/header.js';
import type { IncomingStream } from '../rtp/incoming-stream.js';
import { MALFORMED_RTP, nameOfPayload, SRTP } from '../rtp/unusable.js';
import type { Scheduler } from '../scheduler.js';
import type { Agreement } from '../session.js';
import type { CoderLookup } from './coder.js';
import { DigitReceiver, type DigitListener } from './dtmf/digit-receiver.js';
import { audioLevelId } from './level.js';
import { JitterBuffer } from './playout/jitter-buffer.js';
import { Playout } from './playout/playout.js';
import { ReceiveFormats } from './playout/receive-formats.js';
import type { AudioPort } from './port.js';

/** How long after a hold the far end may take to send again. */
const RESUME_MS = 2000;
/** The time for ICE and DTLS, before the first audio is due. */
const START_MS = 1000;

/** As in assembly/engine/receiver.ts. */
const Verdict = {
  used: 0,
  unknownPayloadType: 1,
  malformedPayload: 2,
  encrypted: 3,
  malformedPacket: 4,
} as const;

/** Of the packet that the kernel is working on. */
const lent = new RtpHeader();

export interface ReceiverListener {
  readonly digit: DigitListener;
  codec(codec: Codec): void;
}

/** The receiving half of an audio session. The kernel sorts the packets, and tells here of keys and changes. */
export class AudioReceiver extends recordWith({
  /** Of the latest audio. */
  packetTimeMs: 'f64',
  /** Until then, any packet may be the first after a hold. */
  heldUntilMs: 'f64',
  /** When the audio that has come runs out. Infinity while none is owed, or silence has been announced. */
  dueMs: 'f64',
  /** By how much audio fell short, before the present stretch. */
  missedMs: 'f64',
  /** 0 if the extension was not agreed. */
  audioLevelId: 'i32',
  on: 'bool',
  /** Whether the far end has moved since this source began. */
  moved: 'bool',
  /** Whether the far end should be sending, and we listen. */
  owed: 'bool',
  /** Whether a stretch of audio has begun. */
  talking: 'bool',
}) {
  readonly digits: DigitReceiver;
  readonly playout: Playout;
  readonly fail: Lifetime['fail'];
  /** Of the latest audio. */
  codec: Codec | undefined;

  readonly #listener: ReceiverListener;
  readonly #formats: ReceiveFormats;

  constructor(
    lifetime: Lifetime,
    scheduler: Scheduler,
    stream: IncomingStream,
    port: AudioPort,
    listener: ReceiverListener,
  ) {
    super(kernel.receiverBytes());
    lifetime.own(this).serve(this);
    this.fail = lifetime.fail;
    this.heldUntilMs = -Infinity;
    this.dueMs = Infinity;
    this.#listener = listener;
    this.#formats = new ReceiveFormats(lifetime, port.sink);
    this.digits = new DigitReceiver(lifetime, listener.digit);
    const buffer = new JitterBuffer(lifetime, this.#formats, this.digits, port);
    this.playout = new Playout(lifetime, scheduler, buffer, port);
    kernel.receiverInit(this.pointer, stream.pointer, this.#formats.pointer, this.playout.pointer);
  }

  configure(agreement: Agreement, coders: CoderLookup): void {
    this.#formats.configure(agreement.receive, coders);
    this.audioLevelId = audioLevelId(agreement, 'recv') ?? 0;
    if (!agreement.receive.some(isTelephoneEvent)) this.digits.forgetHabits();
  }

  expectMedia(expected: boolean, nowMs: number): void {
    this.heldUntilMs = expected ? Math.min(this.heldUntilMs, nowMs + RESUME_MS) : Infinity;
  }

  setOwed(owed: boolean, nowMs: number): void {
    if (owed === this.owed) return;
    this.missedMs = this.shortfallMs(nowMs);
    this.dueMs = owed ? nowMs + START_MS : Infinity;
    this.owed = owed;
    this.talking = false;
  }

  /** The time for which audio was owed and none came, be it lost or never sent. */
  shortfallMs(nowMs: number): number {
    return this.missedMs + (this.freed ? 0 : kernel.receiverOverdueMs(this.pointer, nowMs));
  }

  setReceiving(on: boolean): void {
    this.on = on;
    if (!on) this.playout.stop();
  }

  /** Takes a packet. If it cannot be used, returns what it is. */
  receive(header: RtpHeader, nowMs: number): string | undefined {
    const verdict = kernel.receiverTake(this.pointer, header.pointer, nowMs);
    return verdict === Verdict.used ? undefined : this.nameOf(verdict);
  }

  /** Of the packet that the kernel has just refused. */
  nameOf(verdict: number): string {
    if (verdict === Verdict.unknownPayloadType) return nameOfPayload(lent);
    if (verdict === Verdict.malformedPayload)
      return `malformed ${labelOf(this.#formats.codecOf(lent.payloadType))}`;
    return verdict === Verdict.encrypted ? SRTP : MALFORMED_RTP;
  }

  // The rest is for the kernel.

  metSource(): void {
    this.digits.forgetHabits();
  }

  codecChanged(payloadType: number): void {
    this.codec = this.#formats.codecOf(payloadType);
    this.#listener.codec(this.codec);
  }

  keyEvent(nowMs: number): void {
    this.digits.receiveEvent(lent, nowMs);
  }
}
