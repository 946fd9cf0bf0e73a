// A frame to RTP packets and back, headers included. werift reassembles, but has no packetizer for
// video: its side cuts the frame in the plainest way and builds the packets with its RTP classes.
import { randomBytes } from 'node:crypto';
import { dePacketizeRtpPackets, RtpHeader as WeriftHeader, RtpPacket } from 'werift';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { RTP_HEADER_BYTES, RtpHeader } from '../../streaming/engine/rtp/header.js';
import { OutgoingStream } from '../../streaming/engine/rtp/outgoing-stream.js';
import { Packing } from '../../streaming/engine/video/formats.js';
import { FrameBuffer } from '../../streaming/engine/video/frame-buffer.js';
import { Packetizer } from '../../streaming/engine/video/packetizer.js';
import type { VideoCodec } from '../../streaming/engine/video/port.js';
import { Block } from '../../streaming/kernel/block.js';
import { costUs, type Row, type Suite } from '../measure.js';

const header = new RtpHeader();
const PAYLOAD_BYTES = 1186;
const H264_LEAD = Buffer.of(0, 0, 0, 1, 0x65);

/** A key frame, with no zeros that could make a start code. */
function frameOf(codec: VideoCodec, bytes: number): Buffer {
  const lead = codec === 'VP8' ? Buffer.of(0x10) : Buffer.concat([H264_LEAD, Buffer.of(0x88)]);
  return Buffer.concat([lead, randomBytes(bytes - lead.length).map((byte) => byte || 9)]);
}

function checkedCostUs(frame: Buffer, roundTrip: () => Buffer | undefined): number {
  if (!roundTrip()?.equals(frame)) throw new Error('a frame came back changed');
  return costUs(roundTrip);
}

function oursUs(codec: VideoCodec, frame: Buffer): number {
  let result: Buffer | undefined;
  const packetizer = new Packetizer();
  const buffer = new FrameBuffer({ frame: (data) => (result = data), lost: () => (result = undefined) });
  const stream = new OutgoingStream();
  const wire = new Block(PACKET_BLOCK_BYTES);
  const packing = codec === 'VP8' ? Packing.vp8 : Packing.h264;
  const roundTrip = (): Buffer | undefined => {
    for (packetizer.start(packing, frame); packetizer.bytesLeft > 0;) {
      const length = packetizer.next(wire.pointer + RTP_HEADER_BYTES, PAYLOAD_BYTES);
      stream.stamp(wire, packetizer.bytesLeft === 0, 96, 0, length);
      header.parse(wire, RTP_HEADER_BYTES + length);
      buffer.insert(header.sequence, header, packing, false);
    }
    return result;
  };
  // The first frame of a stream may wait for earlier packets.
  roundTrip();
  for (const nowMs of [0, 1000]) buffer.poll(nowMs, 1000);
  const spentUs = checkedCostUs(frame, roundTrip);
  for (const part of [packetizer, buffer]) part.close();
  wire.free();
  return spentUs;
}

function weriftUs(codec: VideoCodec, frame: Buffer): number {
  const body = codec === 'VP8' ? frame : frame.subarray(H264_LEAD.length);
  const step = PAYLOAD_BYTES - 2;
  let sequenceNumber = 0;
  return checkedCostUs(frame, () => {
    const packets = [];
    for (let at = 0; at < body.length; at += step) {
      const [first, marker] = [at === 0, at + step >= body.length];
      const lead =
        codec === 'VP8' ? [first ? 0x10 : 0] : [0x7c, (first ? 0x80 : 0) | (marker ? 0x40 : 0) | 5];
      const payload = Buffer.concat([Buffer.from(lead), body.subarray(at, at + step)]);
      sequenceNumber = (sequenceNumber + 1) & 0xffff;
      const wire = new RtpPacket(
        new WeriftHeader({ payloadType: 96, sequenceNumber, marker }),
        payload,
      ).serialize();
      packets.push(RtpPacket.deSerialize(wire));
    }
    return dePacketizeRtpPackets(codec === 'VP8' ? 'VP8' : 'MPEG4/ISO/AVC', packets).data;
  });
}

export const run: Suite = () =>
  (['VP8', 'H264'] as const).flatMap((codec) =>
    [4000, 60_000].map((bytes): Row => {
      const frame = frameOf(codec, bytes);
      return {
        measure: `${codec}, packetize + reassemble a frame of ${bytes / 1000} kB`,
        unit: 'µs',
        ours: oursUs(codec, frame),
        peers: { werift: weriftUs(codec, frame) },
      };
    }),
  );
