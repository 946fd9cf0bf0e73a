// Each run delivers 400 datagrams, so FUZZ_RUNS=25000 makes ten million.
import { expect, test, vi } from 'vitest';
import { pcmu } from '../../../streaming/codecs/g711.js';
import { g722 } from '../../../streaming/codecs/g722.js';
import { l16 } from '../../../streaming/codecs/l16.js';
import { MAX_PACKET_BYTES, PACKET_BLOCK_BYTES } from '../../../streaming/engine/link.js';
import { Block } from '../../../streaming/kernel/block.js';
import { EVENTS, G722, PCMU, agreementOn, codec, rtpPacket, virtualEngine } from '../../support/engine.js';
import { fc, seededRandom } from '../../support/random.js';

const CODERS = { PCMU: pcmu, G722: g722, L16: l16(44100) };
const AGREEMENT = agreementOn([PCMU, G722, codec(96, 'L16', 44100), EVENTS], {
  headerExtensions: [
    { id: 1, direction: 'sendrecv', uri: 'urn:ietf:params:rtp-hdrext:ssrc-audio-level', parameters: '' },
  ],
  extendedReports: {
    lossRleMaxBytes: 2 ** 32 - 1,
    duplicateRleMaxBytes: 17,
    receiptTimesMaxBytes: 2 ** 32 - 1,
    dlrrMaxBytes: 100,
    rttMode: 'all',
    statistics: ['loss', 'duplicate', 'jitter'],
    voipMetrics: true,
  },
});

/** Mostly plausible packets, so that they get past the first checks, with some fields and bytes gone wild. */
function datagrams(random, ourSsrc) {
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  const bytes = (length) =>
    Buffer.allocUnsafe(length).fill(Buffer.from(Array.from({ length: 23 }, () => below(256))));
  const fields = { payloadType: 0, sequence: below(65536), timestamp: 0, ssrc: 1 };
  const rtp = () => {
    if (random() < 0.15) fields.payloadType = pick([0, 0, 9, 13, 96, 101]);
    if (random() < 0.02) fields.ssrc = below(3);
    fields.sequence += random() < 0.8 ? 1 : below(pick([8, 2000, 65536])) - 4;
    fields.timestamp += random() < 0.8 ? 160 : below(pick([1000, 100_000, 2 ** 32])) - 500;
    const packet = rtpPacket({
      ...fields,
      payload: bytes(pick([160, 160, 160, below(20), below(MAX_PACKET_BYTES + 40)])),
    });
    if (random() < 0.1 && packet.length > 24) {
      packet[0] |= 0x10;
      packet.set(
        [
          ...pick([
            [0xbe, 0xde],
            [0x10, 0],
          ]),
          0,
          below(3),
        ],
        12,
      );
    }
    return packet;
  };
  const section = (first, second, body) =>
    Buffer.concat([Buffer.from([first, second, 0, body.length / 4]), body]);
  const words = () => {
    const body = bytes(4 * below(14));
    for (const at of [0, 4, 24])
      if (at < body.length && random() < 0.5) body.writeUInt32BE(pick([ourSsrc, 1]), at);
    return body;
  };
  const rtcp = () =>
    random() < 0.3
      ? section(0x80, 207, Buffer.concat([bytes(4), section(pick([4, 5, 7]), 0, words())]))
      : section(0x80 | below(3), 200 + below(8), words());
  return () => {
    const packet = random() < 0.8 ? rtp() : Buffer.concat([rtcp(), rtcp()].slice(below(2)));
    if (random() < 0.15) packet[below(Math.min(packet.length, 20))] = below(256);
    return random() < 0.05 ? packet.subarray(0, below(packet.length)) : packet;
  };
}

/** Every block has a canary on either side. What is spoilt is noted as it is freed, and so is where it lay. */
const memory = vi.hoisted(() => ({ spoilt: 0, freed: [] }));
vi.mock('../../../streaming/kernel/block.js', async (original) => {
  const module = await original();
  const CANARY = Buffer.alloc(64, 0xa5);
  class Guarded extends module.Block {
    constructor(length) {
      super(length + 2 * CANARY.length);
      this.whole = this.bytes;
      for (const at of [0, CANARY.length + length]) this.whole.set(CANARY, at);
      this.pointer += CANARY.length;
      Object.defineProperty(this, 'bytes', {
        value: this.whole.subarray(CANARY.length, -CANARY.length),
        writable: true,
      });
    }

    free() {
      const { whole } = this;
      if (this.bytes === whole) return;
      if (!CANARY.equals(whole.subarray(0, CANARY.length)) || !CANARY.equals(whole.subarray(-CANARY.length)))
        memory.spoilt++;
      memory.freed.push(whole);
      [this.pointer, this.bytes] = [whole.byteOffset, whole];
      super.free();
    }
  }
  return { ...module, Block: Guarded };
});

async function expectMemoryClean() {
  expect(memory.spoilt).toBe(0);
  // Freeing wipes a block once the kernel has returned, so anything left was written after its end of life.
  await Promise.resolve();
  expect(memory.freed.length).toBeGreaterThan(0);
  for (const bytes of memory.freed.splice(0)) expect(bytes.equals(Buffer.alloc(bytes.length))).toBe(true);
}

test(
  'no RTP, RTCP or event fails a session, traps, or writes outside its memory',
  { timeout: 3_600_000 },
  async () => {
    const block = new Block(PACKET_BLOCK_BYTES);
    const live = Block.live;
    const totals = { packets: 0, invalid: 0, digits: 0, late: 0, reports: 0 };
    await fc.assert(
      fc.asyncProperty(fc.noBias(fc.integer()), fc.boolean(), async (seed, decodes) => {
        const random = seededRandom(seed);
        const { clock, engine } = virtualEngine();
        const link = { sendRtp() {}, sendRtcp: (_, length) => expect(length).toBeLessThanOrEqual(1200) };
        const session = engine.createAudioSession(
          link,
          decodes ? { sink: { write() {} } } : { encodedSink: { write() {} } },
        );
        const failures = [];
        session.on('failed', (message) => failures.push(message));
        session.configure(AGREEMENT, ({ name }) => CODERS[name]);
        session.setSending(true);
        const next = datagrams(random, session.ssrcs[0]);
        for (let i = 0; i < 400; i++) {
          session.setReceiving(random() < 0.99);
          session.receive(block, next().copy(block.bytes));
          if (random() < 0.01) clock.stall(random() * 3000);
          clock.advance(random() < 0.3 ? 0 : random() * 50);
        }
        const statistics = session.statistics();
        session.close();

        expect(failures).toEqual([]);
        JSON.stringify(statistics, (key, value) => {
          if (typeof value === 'number')
            expect(Number.isFinite(value) && (value >= 0 || key === 'levelDb'), key).toBe(true);
          return value;
        });
        expect(Block.live).toBe(live);
        await expectMemoryClean();
        const { packets, invalid, digits, late } = statistics.received;
        const reports = Number(statistics.sent.lost !== undefined);
        for (const [name, count] of Object.entries({
          packets,
          invalid,
          digits: digits.length,
          late,
          reports,
        }))
          totals[name] += count;
      }),
    );
    expect(Math.min(...Object.values(totals))).toBeGreaterThan(0);
  },
);

test('a listener, source or sink may close the session from inside any callback', async () => {
  const block = new Block(PACKET_BLOCK_BYTES);
  const live = Block.live;
  await fc.assert(
    fc.asyncProperty(fc.nat(60), async (closeAt) => {
      const { clock, engine } = virtualEngine();
      let calls = 0;
      const count = () => calls++ === closeAt && session.close();
      const read = () => (calls > closeAt ? failures.push('read after close') : count());
      let saidBye = false;
      const failures = [];
      const link = {
        sendRtp(packet, length) {
          if (saidBye) failures.push('RTP after BYE');
          const bytes = Buffer.from(packet.bytes.subarray(0, length));
          clock.at(clock.now() + 1, () => session.receive(block, bytes.copy(block.bytes)));
        },
        sendRtcp: () => (saidBye = true),
      };
      const session = engine.createAudioSession(link, { source: { read }, sink: { write: count } });
      session.on('failed', (message) => failures.push(message));
      for (const name of ['flowing', 'digit', 'toneStarted', 'toneEnded']) session.on(name, count);
      session.configure(agreementOn(closeAt % 2 ? [PCMU, EVENTS] : [PCMU]), ({ name }) => CODERS[name]);
      session.setSending(true);
      session.setReceiving(true);
      for (const event of [1, 2, 3]) session.startTone(event);
      clock.advance(1000);
      expect([Block.live, clock.isTimerSet, failures]).toEqual([live, false, []]);
      await expectMemoryClean();
    }),
  );
});
