import { Emitter } from '../../../src/util/emitter.js';
import { Lifetime } from '../lifetime.js';
import type { PacketLink, PacketReceiver } from '../link.js';
import type { RtcpPacket } from '../rtp/rtcp-wire.js';
import { RtpSession } from '../rtp/rtp-session.js';
import type { Scheduler } from '../scheduler.js';
import type { Agreement, MediaSession, SessionEvents } from '../session.js';
import type { RtpStatistics, VideoStatistics } from '../statistics.js';
import { readFeedback } from './feedback.js';
import { feedbackKinds, VIDEO_CLOCK_HZ, videoFormats } from './formats.js';
import type { VideoControls, VideoPort, VideoSource } from './port.js';
import { VideoReceiver } from './receiver.js';
import { VideoSender } from './sender.js';

/** RFC 3550 section 6.2 allows 360 s divided by the kbit/s of the session. */
const REPORT_INTERVAL_MS = 1000;
const MAX_REPORT_INTERVAL_MS = 60_000;

const NO_SOURCE: VideoSource = { read: () => undefined };

export interface VideoSessionEvents extends SessionEvents {
  /** The H.264 that we send has changed its parameter sets, which are given as in `sprop-parameter-sets`. */
  parameterSets: [text: string];
}

export interface VideoSessionOptions {
  /** How long nothing may be heard before `failed`: 30 s by default, and 0 for ever. */
  readonly mediaTimeoutMs?: number;
  /** That of the audio session which the frames are to keep in step with. */
  readonly playoutOffsetMs?: () => number | undefined;
}

/** One RTP session of video. Once it has failed or closed, commands do nothing. */
export class VideoSession extends Emitter<VideoSessionEvents> implements MediaSession {
  readonly receive: PacketReceiver;

  readonly #scheduler: Scheduler;
  readonly #hasSource: boolean;
  readonly #rtp: RtpSession;
  readonly #sender: VideoSender;
  readonly #receiver: VideoReceiver;
  // The constructor may have failed half-way.
  readonly #lifetime = new Lifetime(
    [
      () => this.#sender?.close(),
      () => this.#receiver?.buffer.flush(),
      () => this.#rtp?.close(),
      () => this.#receiver?.close(),
    ],
    (message) => this.emit('failed', message),
  );
  #lastFir = '';

  /** @throws RangeError when the kernel's memory is used up. */
  constructor(scheduler: Scheduler, link: PacketLink, port: VideoPort, options: VideoSessionOptions = {}) {
    super();
    const { fail } = this.#lifetime;
    this.#scheduler = scheduler;
    this.#hasSource = port.source !== undefined;
    try {
      this.#rtp = new RtpSession(
        this.#lifetime,
        scheduler,
        link,
        {
          receive: (header, nowMs) => this.#receiver.receive(header, nowMs),
          feedback: (packet, nowMs) => this.#obey(packet, nowMs),
          flowing: () => this.emit('flowing'),
          quiet: () => this.emit('quiet'),
          fail,
        },
        options.mediaTimeoutMs,
      );
      this.receive = this.#rtp.receive;
      this.#receiver = new VideoReceiver(scheduler, this.#rtp, port.sink, {
        playoutOffsetMs: () => options.playoutOffsetMs?.(),
        fail,
      });
      this.#sender = new VideoSender(scheduler, link, this.#rtp.outgoing, port.source ?? NO_SOURCE, {
        parameterSets: (text) => this.emit('parameterSets', text),
        fail,
      });
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get closed(): boolean {
    return this.#lifetime.over;
  }

  /** The source of the media, and then that of its RTX unless the far end has none. */
  get ssrcs(): readonly number[] {
    const { rtx, encoder } = this.#sender;
    const hasRtx = !encoder.format || encoder.format.rtxType !== undefined;
    return [this.#rtp.outgoing, ...(hasRtx ? [rtx] : [])].map(({ ssrc }) => ssrc >>> 0);
  }

  /** May be called again mid-call. The SSRC, sequence numbers and timestamps carry on. */
  configure(agreement: Agreement): void {
    this.#lifetime.command(() => {
      const [format] = videoFormats(agreement.send);
      if (!format) throw new Error('no video codec was agreed');
      for (const stream of [this.#rtp.outgoing, this.#sender.rtx]) stream.avoid(agreement.remoteSsrcs);
      const agreed = feedbackKinds(agreement, format);
      const sets = agreement.send.map(({ parameters }) => parameters['sprop-parameter-sets']).find(Boolean);
      const leastMs = Math.max(
        ...(agreement.feedback?.codecs ?? []).map((codec) => codec.minimumIntervalMs ?? 0),
      );
      // Intervals are drawn from 0.4 times the mean upwards.
      this.#rtp.rtcp.intervalMs = Math.max(
        REPORT_INTERVAL_MS,
        Math.min(2.5 * leastMs, MAX_REPORT_INTERVAL_MS),
      );
      this.#receiver.configure(videoFormats(agreement.receive), agreed, sets ?? '');
      this.#sender.configure(format, agreed.nack);
    });
  }

  setSending(on: boolean): void {
    this.#lifetime.command(() => {
      if (on) this.#rtp.rtcp.start();
      this.#sender.setSending(on && this.#hasSource);
    });
  }

  setReceiving(on: boolean): void {
    this.#lifetime.command(() => {
      this.#rtp.setReceiving(on);
      this.#receiver.setReceiving(on);
    });
  }

  expectMedia(expected: boolean): void {
    this.#rtp.expectMedia(expected);
  }

  farEndMoved(): void {
    this.#rtp.farEndMoved();
  }

  noteUnusable(name: string): void {
    this.#rtp.noteUnusable(name);
  }

  /** Changes the controls that are given, and keeps the others. */
  control(controls: VideoControls): void {
    this.#lifetime.command(() => {
      this.#sender.encoder.controls = { ...this.#sender.encoder.controls, ...controls };
      this.#sender.update();
    });
  }

  /** Asks our source for a key frame. */
  sendKeyFrame(): void {
    this.#lifetime.command(() => this.#sender.encoder.requestKeyFrame(this.#scheduler.now()));
  }

  /** Asks the far end for a key frame, until one comes. */
  requestKeyFrame(): void {
    this.#lifetime.command(() => this.#receiver.requestKeyFrame());
  }

  statistics(): RtpStatistics & Pick<VideoStatistics, 'video'> {
    const { sent, received, roundTripMs } = this.#rtp.counts();
    const [sender, receiver] = [this.#sender, this.#receiver];
    const label = (codec?: string): string | undefined => codec && `${codec}/${VIDEO_CLOCK_HZ}`;
    return {
      sent: { codec: label(sender.encoder.format?.codec), ...sent },
      received: { codec: label(receiver.codec), ...received },
      roundTripMs,
      video: {
        framesSent: sender.frames,
        framesReceived: receiver.frames,
        packetsResent: sender.resentPackets,
        keyFramesRequested: receiver.requester.keyFrameRequests,
        targetBitrateBps: sender.encoder.bitrateBps,
      },
    };
  }

  close(): void {
    this.#lifetime.close();
  }

  #obey(packet: RtcpPacket, nowMs: number): void {
    const sender = this.#sender;
    readFeedback(packet, this.#rtp.outgoing.ssrc, {
      nack: (sequence) => sender.resend(sequence, this.#rtp.rtcp.remote.roundTripMs ?? 0, nowMs),
      pli: () => this.sendKeyFrame(),
      fir: (from, requestNumber) => {
        // A request that is repeated keeps its number (RFC 5104 section 4.3.1.1).
        if (this.#lastFir !== `${from} ${requestNumber}`) this.sendKeyFrame();
        this.#lastFir = `${from} ${requestNumber}`;
      },
      remb: (bitrateBps) => {
        sender.encoder.requestedBps = bitrateBps;
        sender.update();
      },
    });
  }
}
