import { onTestFinished } from 'vitest';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { Block } from '../../streaming/kernel/block.js';
import { SrtpReceiver } from '../../streaming/transport/secure/srtp/srtp-receiver.js';
import { SrtpSender } from '../../streaming/transport/secure/srtp/srtp-sender.js';

const block = new Block(PACKET_BLOCK_BYTES);

export const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
export const isRtcp = (packet) => packet[1] >= 192 && packet[1] <= 223;

/** Lends `work` a block that holds the packet, and its length. */
export function lend(packet, work) {
  block.bytes.set(packet);
  return work(block, packet.length);
}

/** Sends a packet through a link, as RTP or as RTCP. */
export const sendOn = (link, packet) =>
  lend(packet, (lent, length) => (isRtcp(packet) ? link.sendRtcp(lent, length) : link.sendRtp(lent, length)));

export function rtpPacket(
  sequence,
  { ssrc = 0xcafebabe, payload = Buffer.alloc(160, sequence), payloadType = 0 } = {},
) {
  const header = hex('8000 0000 decafbad 00000000');
  header[1] = payloadType;
  header.writeUInt16BE(sequence & 0xffff, 2);
  header.writeUInt32BE(ssrc, 8);
  return Buffer.concat([header, payload]);
}

/** A sender report with no report blocks. */
export function rtcpPacket(ssrc = 0xcafebabe) {
  const packet = Buffer.concat([hex('80c80006 00000000'), Buffer.alloc(20, 7)]);
  packet.writeUInt32BE(ssrc, 4);
  return packet;
}

function transform(owner, verb) {
  onTestFinished(() => owner.close());
  return (packet) => {
    const length = lend(packet, (...args) => owner[verb + (isRtcp(packet) ? 'Rtcp' : 'Rtp')](...args));
    return length > 0 ? Buffer.from(block.bytes.subarray(0, length)) : undefined;
  };
}

/** Functions from a packet to a packet, or to undefined for one that is refused. */
export const protector = (cipher) => transform(new SrtpSender(cipher), 'protect');
export const unprotector = (cipher, mki = '') =>
  transform(Object.assign(new SrtpReceiver(cipher), { mki: hex(mki) }), 'unprotect');
