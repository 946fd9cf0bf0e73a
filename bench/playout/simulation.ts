import { l16 } from '../../streaming/codecs/l16.js';
import { Engine } from '../../streaming/engine/engine.js';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import type { StreamStatistics } from '../../streaming/engine/statistics.js';
import { Block } from '../../streaming/kernel/block.js';
import { VirtualClock } from '../../streaming/runtime/virtual-clock.js';
import { PACKET_MS } from './traces.js';

export const RATE_HZ = 8000;
export const PACKET_SAMPLES = (RATE_HZ * PACKET_MS) / 1000;

const L16 = { payloadType: 96, name: 'L16', clockRateHz: RATE_HZ, channels: 1, parameters: {} };

export interface Scenario {
  /** Repeated for as long as the call lasts. */
  readonly voice: Int16Array;
  readonly packets: number;
  /** `Infinity` loses the packet. */
  readonly delayMs: (index: number) => number;
  /** By how much the sender's clock runs fast. */
  readonly driftPpm?: number;
  readonly hear?: (frame: Int16Array) => void;
  /** Gets the time from a packet's sending to its play, as it leaves the jitter buffer. */
  readonly played?: (index: number, delayMs: number) => void;
}

/** One receiver, in virtual time, of a sender on a simulated link. */
export function simulate({
  voice,
  packets,
  delayMs,
  driftPpm = 0,
  hear,
  played,
}: Scenario): StreamStatistics {
  const clock = new VirtualClock();
  const startMs = clock.now();
  const periodMs = PACKET_MS / (1 + driftPpm / 1e6);
  const session = new Engine(clock).createAudioSession(
    { sendRtp() {}, sendRtcp() {} },
    {
      sink: { write: (frame) => hear?.(frame) },
      encodedSink: played && {
        write: ({ timestamp }) =>
          played(timestamp / PACKET_SAMPLES, clock.now() - startMs - (timestamp / PACKET_SAMPLES) * periodMs),
      },
    },
  );
  const coder = l16(RATE_HZ);
  session.configure({ send: [], receive: [L16], remoteSsrcs: [], headerExtensions: [] }, () => coder);
  session.setReceiving(true);

  const payloads = Buffer.from(voice.slice().buffer).swap16();
  const block = new Block(PACKET_BLOCK_BYTES);
  const deliver = (index: number): void => {
    const start = 2 * PACKET_SAMPLES * (index % Math.floor(voice.length / PACKET_SAMPLES));
    block.bytes.writeUInt16BE(0x8000 | L16.payloadType);
    block.bytes.writeUInt16BE(index & 0xffff, 2);
    block.bytes.writeUInt32BE(index * PACKET_SAMPLES, 4);
    session.receive(block, 12 + payloads.copy(block.bytes, 12, start, start + 2 * PACKET_SAMPLES));
  };
  for (let index = 0; index < packets; index++) {
    const ms = delayMs(index);
    if (ms < Infinity) clock.at(clock.now() + ms, () => deliver(index));
    clock.advance(periodMs);
  }
  const statistics = session.statistics();
  session.close();
  block.free();
  return statistics;
}

export interface TraceResult {
  /** Of the frames: those dropped or made up, for want of a packet that came in the end. */
  readonly latePercent: number;
  readonly meanDelayMs: number;
  /** The shortest fixed delay, chosen in hindsight, at which 1% of the packets are late. */
  readonly bestFixedMs: number;
}

/** Plays five minutes over a trace that loses nothing. */
export function playTrace(voice: Int16Array, trace: () => number): TraceResult {
  const delaysMs = Array.from({ length: 15_000 }, trace);
  let totalMs = 0;
  let count = 0;
  const { received } = simulate({
    voice,
    packets: delaysMs.length,
    delayMs: (index) => delaysMs[index] ?? 0,
    played(_index, ms) {
      totalMs += ms;
      count++;
    },
  });
  return {
    latePercent: (100 * Math.max(received.late, received.concealedMs / PACKET_MS)) / delaysMs.length,
    meanDelayMs: totalMs / count,
    bestFixedMs: delaysMs.toSorted((a, b) => a - b)[Math.ceil(0.99 * delaysMs.length) - 1] ?? NaN,
  };
}
