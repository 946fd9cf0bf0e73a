import { labelOf } from '../../../src/model/codecs.js';
import { Emitter } from '../../../src/util/emitter.js';
import { Lifetime } from '../lifetime.js';
import type { PacketLink, PacketReceiver } from '../link.js';
import type { VoiceMetrics } from '../rtp/extended-reporter.js';
import { RtpSession } from '../rtp/rtp-session.js';
import type { Scheduler } from '../scheduler.js';
import type { Agreement } from '../session.js';
import { Inlet } from '../shortcuts.js';
import type { StreamStatistics } from '../statistics.js';
import type { CoderLookup } from './coder.js';
import { DIGITS } from './dtmf/keypad.js';
import { mosOf, ratingOf } from './e-model.js';
import { MAX_WAIT_MS } from './playout/playout.js';
import type { AudioPort } from './port.js';
import { AudioReceiver } from './receiver.js';
import { sendFormatOf } from './send-format.js';
import { AudioSender } from './sender.js';
import type { AudioSession, AudioSessionEvents, AudioSessionOptions, ToneManner } from './session.js';

/** Joins a sender and a receiver on one RTP session. */
export class RtpAudioSession extends Emitter<AudioSessionEvents> implements AudioSession {
  readonly receive: PacketReceiver;

  readonly #scheduler: Scheduler;
  readonly #rtp: RtpSession;
  readonly #sender: AudioSender;
  readonly #receiver: AudioReceiver;
  readonly #toneManner: ToneManner | undefined;
  // The constructor may have failed half-way.
  readonly #lifetime = new Lifetime(
    [
      () => this.#sender?.close(),
      () => this.#receiver?.setReceiving(false),
      () => this.#receiver?.setOwed(false, this.#scheduler.now()),
      () => this.#rtp?.close(),
    ],
    (message) => this.emit('failed', message),
  );

  constructor(scheduler: Scheduler, link: PacketLink, port: AudioPort, options: AudioSessionOptions) {
    super();
    const lifetime = this.#lifetime;
    this.#toneManner = options.sendKeysAs && (options.sendKeysAs === 'tones' ? 'sound' : {});
    this.#scheduler = scheduler;
    try {
      this.#rtp = new RtpSession(
        lifetime,
        scheduler,
        link,
        {
          receive: (header, nowMs) => this.#receiver.receive(header, nowMs),
          flowing: () => this.emit('flowing'),
          quiet: () => this.emit('quiet'),
          reportedLoss: (fraction) => this.#sender.reportLoss(fraction),
          voiceMetrics: () => this.#voiceMetrics(),
          fail: lifetime.fail,
        },
        options.mediaTimeoutMs,
      );
      this.#receiver = new AudioReceiver(lifetime, scheduler, this.#rtp.incoming, port, {
        digit: (digit, via) => this.emit('digit', digit, via),
        codec: (codec) => this.emit('receivedCodec', codec),
      });
      this.#sender = new AudioSender(lifetime, scheduler, link, this.#rtp.outgoing, port, {
        toneStarted: (event) => this.emit('toneStarted', event),
        toneEnded: (event) => this.emit('toneEnded', event),
      });
      const inlet = lifetime.own(new Inlet());
      inlet.receiver = this.#receiver.pointer;
      inlet.serve({ refused: (verdict) => this.#rtp.refuse(this.#receiver.nameOf(verdict)) });
      this.#rtp.useInlet(inlet);
    } catch (error) {
      lifetime.close();
      throw error;
    }
    this.receive = this.#rtp.receive;
  }

  get ssrcs(): readonly number[] {
    return [this.#rtp.outgoing.ssrc >>> 0];
  }

  configure(agreement: Agreement, coders: CoderLookup): void {
    this.#lifetime.command(() => {
      this.#rtp.outgoing.avoid(agreement.remoteSsrcs);
      this.#rtp.rtcp.setExtendedReports(agreement.extendedReports);
      this.#receiver.configure(agreement, coders);
      this.#sender.configure(sendFormatOf(agreement, coders));
    });
  }

  setSending(on: boolean, silent = false): void {
    this.#lifetime.command(() => {
      if (on) this.#rtp.rtcp.start();
      this.#sender.setSending(on, silent);
    });
  }

  setReceiving(on: boolean): void {
    this.#lifetime.command(() => {
      this.#rtp.setReceiving(on);
      this.#receiver.setReceiving(on);
      this.#receiver.setOwed(this.#rtp.awaitsMedia, this.#scheduler.now());
    });
  }

  expectMedia(expected: boolean): void {
    this.#rtp.expectMedia(expected);
    this.#receiver.setOwed(this.#rtp.awaitsMedia, this.#scheduler.now());
    this.#receiver.expectMedia(expected, this.#scheduler.now());
  }

  farEndMoved(): void {
    this.#rtp.farEndMoved();
    this.#receiver.moved = true;
  }

  noteUnusable(name: string): void {
    this.#rtp.noteUnusable(name);
  }

  startTone(event: number, manner = this.#toneManner): boolean {
    return DIGITS[event] !== undefined && this.#sender.startTone(event, manner);
  }

  stopTone(): void {
    this.#sender.tones.release();
  }

  receiveKey(digit: string): void {
    const event = DIGITS.indexOf(digit);
    if (digit.length === 1 && event >= 0)
      this.#lifetime.command(() => this.#receiver.digits.receiveSignalled(event, this.#scheduler.now()));
  }

  setGains(sent: number, heard: number): void {
    if (![sent, heard].every((gain) => Number.isFinite(gain) && gain >= 0))
      throw new RangeError(`gains must be finite and not negative, but are ${sent} and ${heard}`);
    this.#sender.level.gain = sent;
    this.#sender.scaled = sent !== 1 || heard !== 1;
    this.#receiver.playout.level.gain = heard;
  }

  playoutOffsetMs(): number | undefined {
    const report = this.#rtp.rtcp.remote.senderReport;
    if (report?.ssrc !== this.#rtp.incoming.ssrc) return undefined;
    const playedMs = this.#receiver.playout.playTimeOf(report.timestamp);
    return playedMs === undefined ? undefined : playedMs - report.ntpMs;
  }

  statistics(): StreamStatistics {
    const { sent, received, roundTripMs } = this.#rtp.counts();
    const { format, tones, level, timing, encoding } = this.#sender;
    const { codec, playout, digits } = this.#receiver;
    const { late, dropped, concealedMs } = playout.buffer;
    return {
      sent: {
        codec: format && labelOf(format.codec),
        ...sent,
        digits: tones.digits,
        levelDb: level.levelDb,
        ...timing,
        ...encoding,
      },
      received: {
        codec: codec && labelOf(codec),
        ...received,
        digits: digits.digits,
        levelDb: playout.level.levelDb,
        late,
        dropped: this.#rtp.incoming.overflowed + dropped,
        lossPercent: this.#lossPercent,
        ...this.#missing,
        bufferMs: playout.waitMs,
        concealedMs,
        audibleMs: playout.level.audibleMs,
      },
      roundTripMs,
      estimatedMos: codec && this.#voiceMetrics().conversationalMos,
    };
  }

  close(): void {
    this.#lifetime.close();
  }

  get #missing(): Pick<StreamStatistics['received'], 'missingMs' | 'missingPercent'> {
    const { lost, packets, overflowed } = this.#rtp.incoming;
    const { packetTimeMs } = this.#receiver;
    const missingMs = Math.round(
      this.#receiver.shortfallMs(this.#scheduler.now()) - (lost + overflowed) * packetTimeMs,
    );
    if (missingMs <= 0) return {};
    return {
      missingMs,
      missingPercent: (100 * missingMs) / (missingMs + (packets + lost + overflowed) * packetTimeMs),
    };
  }

  get #lossPercent(): number {
    const { lost, packets, overflowed } = this.#rtp.incoming;
    return (100 * (lost + this.#receiver.playout.buffer.late)) / Math.max(1, packets + lost + overflowed);
  }

  #voiceMetrics(): VoiceMetrics {
    const { packetTimeMs, playout } = this.#receiver;
    const { roundTripMs } = this.#rtp.rtcp.remote;
    const rating = ratingOf(this.#lossPercent, packetTimeMs + (roundTripMs ?? 0) / 2 + playout.waitMs);
    return {
      late: playout.buffer.late,
      packetTimeMs,
      bufferMs: playout.waitMs,
      maxBufferMs: MAX_WAIT_MS,
      roundTripMs,
      rating,
      listeningMos: mosOf(ratingOf(this.#lossPercent, 0)),
      conversationalMos: mosOf(rating),
    };
  }
}
