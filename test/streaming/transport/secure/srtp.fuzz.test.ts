import { expect, test } from 'vitest';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES } from '../../../../streaming/engine/link.js';
import { Block } from '../../../../streaming/kernel/block.js';
import { SrtpReceiver } from '../../../../streaming/transport/secure/srtp/srtp-receiver.js';
import { SrtpSender } from '../../../../streaming/transport/secure/srtp/srtp-sender.js';
import { SUITES } from '../../../../streaming/transport/secure/srtp/suites.js';
import { fc } from '../../../support/random.js';

const CANARY = 0xa5;
const packet = new Block(PACKET_BLOCK_BYTES);

/** Any start, so any CSRC count and extension length, on a packet of any length. */
const datagrams = fc.tuple(
  fc.uint8Array({ minLength: 24, maxLength: 24 }),
  fc.oneof(fc.nat(90), fc.nat(MAX_PACKET_BYTES), fc.constant(MAX_PACKET_BYTES)),
  fc.constantFrom('Rtp', 'Rtcp'),
);

function load(start, length) {
  packet.bytes.fill(CANARY).set(start.subarray(0, length));
  return Buffer.from(packet.bytes);
}

test.each(SUITES)('$name: junk is refused untouched', (suite) => {
  const receiver = new SrtpReceiver(suite.cipher(Buffer.alloc(suite.masterBytes)));
  fc.assert(
    fc.property(datagrams, ([start, length, kind]) => {
      const before = load(start, length);
      expect(receiver[`unprotect${kind}`](packet, length)).toBe(0);
      return packet.bytes.equals(before);
    }),
  );
});

test.each(SUITES)('$name: whatever is protected comes back, and nothing is written past its end', (suite) => {
  const master = Buffer.alloc(suite.masterBytes);
  const [sealing, opening] = [suite.cipher(master), suite.cipher(master)];
  fc.assert(
    fc.property(datagrams, ([start, length, kind]) => {
      const before = load(start, length);
      const sealed = new SrtpSender(sealing)[`protect${kind}`](packet, length);
      expect(packet.bytes.subarray(sealed).equals(before.subarray(sealed))).toBe(true);
      if (sealed === 0) return true;
      expect(new SrtpReceiver(opening)[`unprotect${kind}`](packet, sealed)).toBe(length);
      return packet.bytes.subarray(0, length).equals(before.subarray(0, length));
    }),
  );
});
