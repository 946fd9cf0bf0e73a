import { messageOf } from '../../../src/util/log.js';
import type { Lifetime } from '../lifetime.js';
import { MAX_PACKET_BYTES, type Arrival, type PacketLink } from '../link.js';
import type { Alarm, Scheduler } from '../scheduler.js';
import type { Inlet } from '../shortcuts.js';
import type { RtpStatistics } from '../statistics.js';
import { RtpHeader } from './header.js';
import { IncomingStream } from './incoming-stream.js';
import { OutgoingStream } from './outgoing-stream.js';
import { RtcpSession, type RtcpListener } from './rtcp-session.js';
import { KEEP_ALIVE, nameOfDatagram } from './unusable.js';

const DEFAULT_TIMEOUT_MS = 30_000;
/** Longer than the longest RTCP interval, so that a sender who only pauses is not quiet. */
const QUIET_MS = 7000;

interface WatchdogListener {
  quiet(): void;
  fail(error: unknown): void;
}

/** Such as ", but for packets that could not be used: ZRTP (12)". */
function listUnusable(counts: ReadonlyMap<string, number>): string {
  const names = [...counts]
    .filter(([name]) => name !== KEEP_ALIVE)
    .map(([name, count]) => `${name} (${count})`);
  return names.length > 0 ? `, but for packets that could not be used: ${names.join(', ')}` : '';
}

/** Notices when a far end that should be heard is not. */
class Watchdog {
  /** What comes this way is not told of. */
  inlet: Inlet | undefined;
  readonly #scheduler: Scheduler;
  readonly #listener: WatchdogListener;
  readonly #alarm: Alarm;
  readonly #timeoutMs: number;
  readonly #quietMs: number;
  #watching = false;
  #quiet = false;
  #heardMs = 0;

  /** A time limit of 0 is none. */
  constructor(scheduler: Scheduler, listener: WatchdogListener, timeoutMs = DEFAULT_TIMEOUT_MS) {
    this.#scheduler = scheduler;
    this.#listener = listener;
    this.#timeoutMs = timeoutMs || Infinity;
    this.#quietMs = Math.min(QUIET_MS, this.#timeoutMs / 2);
    this.#alarm = scheduler.alarm(
      (nowMs) => this.#check(nowMs),
      (error) => listener.fail(error),
    );
  }

  /** The time starts anew whenever watching does. */
  watch(on: boolean): void {
    if (on === this.#watching) return;
    this.#watching = on;
    if (on) this.#restart(this.#scheduler.now());
    else this.#alarm.cancel();
  }

  heard(nowMs: number): void {
    this.#heardMs = nowMs;
    if (this.#quiet && this.#watching) this.#restart(nowMs);
  }

  close(): void {
    this.#alarm.close();
  }

  #restart(nowMs: number): void {
    this.#heardMs = nowMs;
    this.#quiet = false;
    this.#alarm.set(nowMs + this.#quietMs);
  }

  #check(nowMs: number): void {
    if (this.#quiet) throw new Error(`no RTP or RTCP came from the far end for ${this.#timeoutMs / 1000} s`);
    this.#heardMs = Math.max(this.#heardMs, this.inlet?.heardMs ?? 0);
    if (nowMs < this.#heardMs + this.#quietMs) return this.#alarm.set(this.#heardMs + this.#quietMs);
    this.#quiet = true;
    this.inlet?.close();
    // Counted from now: if it was this process that stood still, packets are waiting to be read.
    this.#alarm.set(nowMs + this.#timeoutMs - this.#quietMs);
    this.#listener.quiet();
  }
}

/** The part of a session that knows its media type. */
export interface MediaPart extends WatchdogListener, RtcpListener {
  /** Takes an RTP packet. If it cannot be used, returns what it is. */
  receive(header: RtpHeader, nowMs: number): string | undefined;
  flowing(): void;
}

/** What audio and video sessions have in common: the two streams, RTCP, and the watch on the far end. */
export class RtpSession {
  readonly outgoing: OutgoingStream;
  readonly incoming: IncomingStream;
  readonly rtcp: RtcpSession;

  readonly #scheduler: Scheduler;
  readonly #link: PacketLink;
  readonly #media: MediaPart;
  readonly #header = new RtpHeader();
  readonly #watchdog: Watchdog;
  readonly #unusable = new Map<string, number>();
  readonly #stalledBeforeMs: number;
  #invalid = 0;
  #receiving = false;
  #expected = true;
  #flowing = false;
  #closed = false;

  constructor(
    lifetime: Lifetime,
    scheduler: Scheduler,
    link: PacketLink,
    media: MediaPart,
    mediaTimeoutMs?: number,
  ) {
    this.#scheduler = scheduler;
    this.#link = link;
    this.#media = media;
    this.#stalledBeforeMs = scheduler.stalledMs(scheduler.now());
    this.outgoing = lifetime.own(new OutgoingStream());
    this.incoming = lifetime.own(new IncomingStream(scheduler));
    this.rtcp = new RtcpSession(scheduler, link, this.outgoing, this.incoming, media);
    const quiet = (): void => {
      this.#flowing = false;
      media.quiet();
    };
    const fail = (error: unknown): void =>
      media.fail(new Error(messageOf(error) + listUnusable(this.#unusable)));
    this.#watchdog = new Watchdog(scheduler, { quiet, fail }, mediaTimeoutMs);
  }

  readonly receive = (packet: Arrival, length: number): boolean => {
    if (this.#closed) return false;
    const nowMs = this.#scheduler.now();
    try {
      const unusable = this.#use(packet, length, nowMs);
      if (unusable === undefined) {
        this.#watchdog.heard(nowMs);
        return true;
      }
      this.refuse(unusable);
    } catch (error) {
      this.#media.fail(error);
    }
    return false;
  };

  /** Lets the link bring packets this way, while nothing but the kernel need hear of them. */
  useInlet(inlet: Inlet): void {
    this.#watchdog.inlet = inlet;
  }

  /** Counts a datagram that reached the session and could not be used. */
  refuse(name: string): void {
    this.#invalid++;
    this.noteUnusable(name);
  }

  noteUnusable(name: string): void {
    if (name === KEEP_ALIVE) this.#watchdog.heard(this.#scheduler.now());
    this.#unusable.set(name, (this.#unusable.get(name) ?? 0) + 1);
  }

  farEndMoved(): void {
    this.incoming.movedMs = this.#scheduler.now();
  }

  setReceiving(on: boolean): void {
    if (on) this.rtcp.start();
    this.#receiving = on;
    this.#watchdog.inlet?.close();
    this.#watchdog.watch(on && this.#expected);
  }

  /** Whether the far end should be sending, and we listen. */
  get awaitsMedia(): boolean {
    return this.#receiving && this.#expected;
  }

  expectMedia(expected: boolean): void {
    this.#expected = expected;
    this.#watchdog.watch(this.#receiving && expected);
  }

  /** The statistics that do not depend on the media type. */
  counts(): RtpStatistics {
    const { outgoing, incoming } = this;
    const { remote } = this.rtcp;
    const { packets, bytes, lost, duplicates, jitterMs, overflowed } = incoming;
    const lossPercent = (100 * lost) / Math.max(1, packets + lost + overflowed);
    return {
      sent: {
        packets: outgoing.packets,
        bytes: outgoing.bytes,
        lost: remote.lost,
        jitterMs: remote.jitterMs,
      },
      received: {
        packets,
        bytes,
        lost,
        duplicates,
        invalid: this.#invalid,
        unusable: Object.fromEntries(this.#unusable),
        jitterMs,
        lossPercent,
        stalledMs: this.#scheduler.stalledMs(this.#scheduler.now()) - this.#stalledBeforeMs,
        dropped: overflowed,
      },
      roundTripMs: remote.roundTripMs,
    };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#watchdog.close();
    this.rtcp.close();
  }

  /** If the datagram cannot be used, returns what it is. */
  #use(packet: Arrival, length: number, nowMs: number): string | undefined {
    const kind = length > MAX_PACKET_BYTES ? 'junk' : this.#header.parse(packet, length);
    if (kind === 'rtcp' && this.rtcp.receive(packet.bytes.subarray(0, length), packet.arrivalMs ?? nowMs))
      return undefined;
    if (kind !== 'rtp') return nameOfDatagram(packet, length);
    const unusable = this.#media.receive(this.#header, nowMs);
    if (unusable === undefined && this.#receiving && !this.#flowing && !this.#closed) {
      this.#flowing = true;
      this.#media.flowing();
    }
    const { inlet } = this.#watchdog;
    if (unusable === undefined && inlet?.isDue(this.incoming.ssrc)) this.#link.openInlet?.(inlet);
    return unusable;
  }
}
