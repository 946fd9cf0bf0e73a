import type { Block } from '../../kernel/block.js';
import { MAX_PACKET_BYTES, type PacketLink } from '../link.js';
import { type RtcpListener, RtcpSession } from '../rtcp/rtcp-session.js';
import type { Scheduler } from '../scheduler.js';
import type { StreamStatistics } from '../statistics.js';
import { parsePacket } from './header.js';
import { IncomingStream } from './incoming-stream.js';
import { OutgoingStream } from './outgoing-stream.js';
import { Watchdog, type WatchdogListener } from './watchdog.js';

/** The part of a session that knows its media type. */
export interface MediaHandler extends WatchdogListener, RtcpListener {
  /** Takes the RTP packet in `header`, and returns whether it belongs to this session. */
  receive(nowMs: number): boolean;
  flowing(): void;
}

interface RtpCounts extends Pick<StreamStatistics, 'roundTripMs'> {
  readonly sent: Pick<StreamStatistics['sent'], 'packets' | 'bytes' | 'lost' | 'jitterMs'>;
  readonly received: Pick<
    StreamStatistics['received'],
    'packets' | 'bytes' | 'lost' | 'duplicates' | 'invalid' | 'jitterMs'
  >;
}

/** What audio and video sessions have in common: the two streams, RTCP, and the watch on the far end. */
export class RtpSession {
  readonly outgoing = new OutgoingStream();
  readonly incoming = new IncomingStream();
  readonly rtcp: RtcpSession;
  /** Datagrams that were not RTP or RTCP of this session. */
  invalid = 0;

  readonly #scheduler: Scheduler;
  readonly #media: MediaHandler;
  readonly #watchdog: Watchdog;
  #receiving = false;
  #expected = true;
  #flowing = false;
  #closed = false;

  constructor(scheduler: Scheduler, link: PacketLink, media: MediaHandler, mediaTimeoutMs?: number) {
    this.#scheduler = scheduler;
    this.#media = media;
    this.rtcp = new RtcpSession(scheduler, link, this.outgoing, this.incoming, media);
    const quiet = (): void => {
      this.#flowing = false;
      media.quiet();
    };
    this.#watchdog = new Watchdog(scheduler, { quiet, fail: (error) => media.fail(error) }, mediaTimeoutMs);
  }

  readonly receive = (packet: Block, length: number): boolean => {
    if (this.#closed) return false;
    const nowMs = this.#scheduler.now();
    const kind = length > MAX_PACKET_BYTES ? 'junk' : parsePacket(packet, length);
    try {
      const valid =
        kind === 'rtp'
          ? this.#receiveRtp(nowMs)
          : kind === 'rtcp' && this.rtcp.receive(packet.bytes.subarray(0, length), nowMs);
      if (valid) {
        this.#watchdog.heard(nowMs);
        return true;
      }
      this.invalid++;
    } catch (error) {
      this.#media.fail(error);
    }
    return false;
  };

  setReceiving(on: boolean): void {
    if (on) this.rtcp.start();
    this.#receiving = on;
    this.#watchdog.watch(on && this.#expected);
  }

  expectMedia(expected: boolean): void {
    this.#expected = expected;
    this.#watchdog.watch(this.#receiving && expected);
  }

  /** The statistics that do not depend on the media type. */
  counts(): RtpCounts {
    const { outgoing, incoming, invalid } = this;
    const { remote } = this.rtcp;
    const { packets, bytes, lost, duplicates, jitterMs } = incoming;
    return {
      sent: {
        packets: outgoing.packets,
        bytes: outgoing.bytes,
        lost: remote.lost,
        jitterMs: remote.jitterMs,
      },
      received: { packets, bytes, lost, duplicates, invalid, jitterMs },
      roundTripMs: remote.roundTripMs,
    };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#watchdog.close();
    this.rtcp.close();
  }

  #receiveRtp(nowMs: number): boolean {
    if (!this.#media.receive(nowMs)) return false;
    if (this.#receiving && !this.#flowing && !this.#closed) {
      this.#flowing = true;
      this.#media.flowing();
    }
    return true;
  }
}
