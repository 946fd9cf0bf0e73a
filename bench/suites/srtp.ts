// Protect + unprotect of one packet, beside libsrtp2 and werift.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { RtpHeader, SrtpSession } from 'werift';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { RTP_HEADER_BYTES } from '../../streaming/engine/rtp/header.js';
import { Block } from '../../streaming/kernel/block.js';
import { RTP_SEQUENCE_AT } from '../../streaming/transport/secure/srtp/cipher.js';
import { SrtpReceiver } from '../../streaming/transport/secure/srtp/srtp-receiver.js';
import { SrtpSender } from '../../streaming/transport/secure/srtp/srtp-sender.js';
import { SUITES, type Suite as SrtpSuite } from '../../streaming/transport/secure/srtp/suites.js';
import { costUs, median, type Suite } from '../measure.js';
import { compile } from '../native.js';

/** 20 ms of G.711, and a full video packet. */
const PAYLOAD_BYTES = [160, 1200];

function oursUs(suite: SrtpSuite, master: Buffer, payloadBytes: number): number {
  const sender = new SrtpSender(suite.cipher(master));
  const receiver = new SrtpReceiver(suite.cipher(master));
  const packet = new Block(PACKET_BLOCK_BYTES);
  packet.bytes[0] = 0x80;
  let sequence = 0;
  return costUs(() => {
    packet.bytes.writeUInt16BE(sequence++ & 0xffff, RTP_SEQUENCE_AT);
    if (!receiver.unprotectRtp(packet, sender.protectRtp(packet, RTP_HEADER_BYTES + payloadBytes)))
      throw new Error('a packet was refused');
  });
}

function weriftUs(profile: number, keyBytes: number, master: Buffer, payloadBytes: number): number {
  const [key, salt] = [master.subarray(0, keyBytes), master.subarray(keyBytes)];
  const keys = { localMasterKey: key, localMasterSalt: salt, remoteMasterKey: key, remoteMasterSalt: salt };
  const session = new SrtpSession({ keys, profile });
  const header = new RtpHeader();
  const payload = Buffer.alloc(payloadBytes);
  return costUs(() => {
    header.sequenceNumber = (header.sequenceNumber + 1) & 0xffff;
    session.decrypt(session.encrypt(payload, header));
  });
}

function libsrtpUs(suite: SrtpSuite, master: Buffer, payloadBytes: number): number {
  const program = compile('test/peers/libsrtp-peer.c', ['libsrtp2']);
  const args = ['bench', suite.name, master.toString('hex'), String(payloadBytes)];
  return median([1, 2, 3].map(() => Number(execFileSync(program, args, { encoding: 'utf8' }))));
}

export const run: Suite = () =>
  SUITES.flatMap((suite) => {
    const { name, dtlsProfile, keyBytes, masterBytes } = suite;
    if (dtlsProfile === undefined || keyBytes !== 16) return [];
    const master = randomBytes(masterBytes);
    return PAYLOAD_BYTES.map((bytes) => ({
      measure: `${name}, ${bytes} bytes, protect + unprotect`,
      unit: 'µs',
      ours: oursUs(suite, master, bytes),
      peers: {
        libsrtp2: libsrtpUs(suite, master, bytes),
        werift: weriftUs(dtlsProfile, keyBytes, master, bytes),
      },
    }));
  });
