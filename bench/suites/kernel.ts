// The per-packet work of the kernel, beside the same work in werift and in careful plain JavaScript.
import { RtpHeader as WeriftHeader, RtpPacket } from 'werift';
import { pcmu } from '../../streaming/codecs/g711.js';
import { Engine } from '../../streaming/engine/engine.js';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { RTP_HEADER_BYTES, RtpHeader } from '../../streaming/engine/rtp/header.js';
import { OutgoingStream } from '../../streaming/engine/rtp/outgoing-stream.js';
import { Block } from '../../streaming/kernel/block.js';
import { VirtualClock } from '../../streaming/runtime/virtual-clock.js';
import { costUs, type Row, type Suite } from '../measure.js';
import { speech } from '../speech.js';

const header = new RtpHeader();
const PCMU = { payloadType: 0, name: 'PCMU', clockRateHz: 8000, channels: 1, parameters: {} };
const PAYLOAD_BYTES = 160;
const PACKET_BYTES = RTP_HEADER_BYTES + PAYLOAD_BYTES;
const CALLS = 1000;

const payload = Buffer.alloc(PAYLOAD_BYTES, 0x55);

/** Makes a packet of `payload`, parses it, and returns the payload length that it found. */
type RoundTrip = (timestamp: number) => number;

function inKernel(packet: Block): RoundTrip {
  const stream = new OutgoingStream();
  return (timestamp) => {
    packet.bytes.set(payload, RTP_HEADER_BYTES);
    stream.stamp(packet, false, 0, timestamp, PAYLOAD_BYTES);
    return header.parse(packet, PACKET_BYTES) === 'rtp' && header.timestamp === timestamp
      ? header.payloadBytes
      : 0;
  };
}

const inWerift: RoundTrip = (timestamp) => {
  const fields = { payloadType: 0, sequenceNumber: timestamp & 0xffff, timestamp, ssrc: 1 };
  const parsed = RtpPacket.deSerialize(new RtpPacket(new WeriftHeader(fields), payload).serialize());
  return parsed.header.timestamp === timestamp ? parsed.payload.length : 0;
};

function inJavaScript(): RoundTrip {
  const bytes = new Uint8Array(PACKET_BYTES);
  const view = new DataView(bytes.buffer);
  const parsed = { type: 0, sequence: 0, timestamp: 0, ssrc: 0 };
  return (timestamp) => {
    bytes.set(payload, RTP_HEADER_BYTES);
    view.setUint16(0, 0x8000);
    view.setUint16(2, timestamp);
    view.setInt32(4, timestamp);
    view.setInt32(8, 1);

    const flags = view.getUint8(0);
    let start = RTP_HEADER_BYTES + 4 * (flags & 15);
    if (flags & 0x10) start += 4 + 4 * view.getUint16(start + 2);
    const end = PACKET_BYTES - (flags & 0x20 ? view.getUint8(PACKET_BYTES - 1) : 0);
    parsed.type = view.getUint8(1);
    parsed.sequence = view.getUint16(2);
    parsed.timestamp = view.getInt32(4);
    parsed.ssrc = view.getInt32(8);
    return flags >> 6 === 2 && parsed.timestamp === timestamp ? end - start : 0;
  };
}

function roundTripNs(roundTrip: RoundTrip): number {
  let timestamp = 0;
  const check = (): void => {
    timestamp = (timestamp + PAYLOAD_BYTES) & 0x3fffffff;
    if (roundTrip(timestamp) !== PAYLOAD_BYTES) throw new Error('a packet did not survive its round trip');
  };
  return 1000 * costUs(check);
}

/** All that the engine does for a call in 20 ms, in both directions, with no socket and no waiting. */
function wholeEngine(): Row {
  const clock = new VirtualClock();
  const engine = new Engine(clock);
  const voice = speech(8000);
  const frames = Array.from({ length: Math.floor(voice.length / 160) }, (_, i) =>
    voice.subarray(160 * i, 160 * (i + 1)),
  );
  const sessions = Array.from({ length: CALLS }, (_, position) => {
    const read = (frame: Int16Array): boolean => (frame.set(frames[position++ % frames.length] ?? []), true);
    const loop = (packet: Block, length: number): void => void session.receive(packet, length);
    const session = engine.createAudioSession(
      { sendRtp: loop, sendRtcp: loop },
      { source: { read }, sink: { write() {} } },
    );
    session.configure({ send: [PCMU], receive: [PCMU], remoteSsrcs: [], headerExtensions: [] }, () => pcmu);
    session.setReceiving(true);
    session.setSending(true);
    clock.advance(20 / CALLS);
    return session;
  });
  const ours = costUs(() => clock.advance(20)) / CALLS;
  for (const session of sessions) {
    if (session.statistics().received.audibleMs === 0) throw new Error('a call heard nothing');
    session.close();
  }
  return { measure: `The engine's CPU per PCMU call per 20 ms, ${CALLS} calls`, unit: 'µs', ours, peers: {} };
}

export const run: Suite = () => {
  const packet = new Block(PACKET_BLOCK_BYTES);
  const ours = roundTripNs(inKernel(packet));
  packet.free();
  const peers = { werift: roundTripNs(inWerift), 'plain JavaScript': roundTripNs(inJavaScript()) };
  return [{ measure: 'RTP packetize + parse, 160 bytes', unit: 'ns', ours, peers }, wholeEngine()];
};
