// What real far ends do to their streams.
import { expect, test } from 'vitest';
import {
  G722,
  L16,
  PCMU,
  farEnd,
  joined,
  l16Payload,
  noise,
  party,
  rtpPacket,
  sines,
} from '../../../support/engine.js';

const bytesOf = (samples) => Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);

/** How long after `startMs` of the recording the first intact 10 ms of `voice` come. */
function backAfterMs(a, startMs, voice) {
  const heard = bytesOf(a.heard());
  for (let missedMs = 0; missedMs < 500; missedMs += 10) {
    const at = heard.indexOf(bytesOf(voice.subarray(8 * missedMs, 8 * missedMs + 80)));
    if (at >= 0) return at / 16 - startMs;
  }
  return Infinity;
}

const CHANGES = {
  'the SSRC changes': (far) => (far.ssrc = 7),
  'the SSRC and all numbers change': (far) => Object.assign(far, { ssrc: 7, sequence: 9, timestamp: 99 }),
  ...Object.fromEntries(
    [400, 800, 4000, 80_000, 2 ** 31 - 9].flatMap((by) =>
      [by, -by].map((step) => [`the timestamps jump by ${step}`, (far) => (far.timestamp += step)]),
    ),
  ),
  ...Object.fromEntries(
    [3, 20, 500, 5000, 32_000].flatMap((by) =>
      [by, -by].flatMap((step) => [
        [`the sequence numbers jump by ${step}`, (far) => (far.sequence += step)],
        [
          `both jump by ${step} packets`,
          (far) =>
            Object.assign(far, { sequence: far.sequence + step, timestamp: far.timestamp + 160 * step }),
        ],
      ]),
    ),
  ),
  'the packet time falls to 10 ms': (far) => (far.packetMs = 10),
  'the packet time rises to 60 ms': (far) => {
    far.packetMs = 60;
    // The first long packet takes that much longer to fill.
    far.clock.advance(40);
  },
};

test.each(Object.keys(CHANGES))('sound is back within 100 ms when %s', (name) => {
  const a = party();
  const far = farEnd(a);
  far.say(noise(16_000, 1));
  CHANGES[name](far);
  const voice = noise(48_000, 2);
  far.say(voice);
  far.pause(200);
  expect(backAfterMs(a, 2000, voice)).toBeLessThanOrEqual(100);
  // And it stays: the last seconds are untouched, and no later than that.
  const tail = bytesOf(a.heard()).indexOf(bytesOf(voice.subarray(24_000)));
  expect(Math.abs(tail / 16 - 5000)).toBeLessThanOrEqual(60);
});

test('the SSRC goes A, B, A, and A carries on from where it stopped', () => {
  const a = party();
  const [first, second] = [farEnd(a), Object.assign(farEnd(a), { ssrc: 7, sequence: 1, timestamp: 1 })];
  const voices = [1, 2, 3].map((seed) => noise(8000, seed));
  [first, second, first].forEach((far, i) => far.say(voices[i]));
  voices.forEach((voice, i) => expect(backAfterMs(a, 1000 * i, voice)).toBeLessThanOrEqual(40));
  expect(a.received()).toMatchObject({ lost: 0, late: 0 });
});

test('a second SSRC that overlaps the first is not mixed in', () => {
  const a = party();
  const [far, other] = [farEnd(a), Object.assign(farEnd(a), { ssrc: 7 })];
  const voice = noise(8000);
  for (let at = 0; at < voice.length; at += 160) {
    if (at > 0) other.send(L16.payloadType, l16Payload(noise(160, at)));
    far.say(voice.subarray(at, at + 160));
  }
  expect(a.heard()).toEqual(voice);
});

test('timestamps that stand still during a pause add no delay', () => {
  const a = party();
  const far = farEnd(a);
  far.say(noise(8000, 1));
  a.clock.advance(5000);
  const voice = noise(40_000, 2);
  far.say(voice);
  expect(backAfterMs(a, 6000, voice)).toBeLessThanOrEqual(20);
  expect(a.received().bufferMs).toBeLessThanOrEqual(32);
});

test.each([
  ['just then', 3000, 15],
  ['for long', 3000, 300],
  ['after a short hold', 700, 15],
])('timestamps that stood still cost no sound, though this process is held up %s', (_, holdMs, stallMs) => {
  for (let phaseMs = 0; phaseMs < 20; phaseMs += 3) {
    const a = party();
    const far = farEnd(a);
    far.say(noise(8000, 1));
    a.clock.advance(holdMs + phaseMs);
    const voice = noise(32_000, 2);
    far.delaysMs = () => [0];
    let at = 0;
    for (; at < 8 * stallMs; at += 160) {
      far.send(L16.payloadType, l16Payload(voice.subarray(at, at + 160)), { marker: at === 0 });
      far.timestamp += 160;
      a.clock.stall(20);
    }
    far.say(voice.subarray(at));
    expect(a.received().audibleMs).toBeGreaterThan(4800 - stallMs);
    expect(a.received().late).toBeLessThanOrEqual(1);
    expect(a.received().jitterMs).toBeLessThan(1);
  }
});

test.each([700, 3000])(
  'a signalled hold of %i ms with frozen timestamps is no lateness, and no delay',
  (holdMs) => {
    const a = party();
    const far = farEnd(a);
    far.say(noise(8000, 1));
    a.session.expectMedia(false);
    a.clock.advance(holdMs - 100);
    a.session.expectMedia(true);
    a.clock.advance(100);
    far.say(noise(1600, 2));
    expect(a.received()).toMatchObject({ late: 0, concealedMs: 0, jitterMs: 0 });
    expect(a.received().bufferMs).toBeLessThanOrEqual(32);
  },
);

test('after a move, the new party is heard from its first packet, and does not inherit the delay', () => {
  const a = party();
  const old = farEnd(a);
  old.delaysMs = (index) => [index < 245 ? (index * 37) % 150 : 1];
  old.say(noise(40_000, 1));
  expect(a.received().bufferMs).toBeGreaterThan(60);
  a.session.farEndMoved();
  const { packets } = a.received();
  a.clock.advance(0);
  Object.assign(farEnd(a), { ssrc: 7 }).say(sines(3000, [[200, 8000]]));
  expect(a.received().packets - packets).toBeGreaterThanOrEqual(150);
  expect(a.received().bufferMs).toBeLessThanOrEqual(32);
});

test('timestamps that jump again and again, as after a call is unparked, add no delay', () => {
  const a = party();
  const far = farEnd(a);
  for (let i = 0; i < 50; i++) {
    far.say(sines(200, [[200, 8000]]));
    far.timestamp += [1600, 48_000, 160, -800][i % 4];
  }
  expect(a.received()).toMatchObject({ lost: 0, late: 0 });
  expect(a.received().bufferMs).toBeLessThanOrEqual(60);
});

test.each([
  ['G.722 in samples', G722, 320, 20],
  ['G.722 as it should', G722, 160, 20],
  ['G.711 at 48 kHz', PCMU, 960, 20],
  ['G.722 as it should, and pauses after each packet', G722, 320, 40],
])('a sender that counts %s is played whole and on time', (_, format, ticks, everyMs) => {
  const a = party({ codecs: [format] });
  const far = farEnd(a);
  far.delaysMs = (index) => (index === 100 ? [] : [1 + (index % 3)]);
  for (let i = 0; i < 300; i++) {
    far.send(format.payloadType, Buffer.alloc(160, i));
    far.timestamp += ticks;
    a.clock.advance(everyMs);
  }
  expect(a.received()).toMatchObject({ packets: 299, lost: 1, late: 0, concealedMs: 20 });
  expect(a.received().jitterMs).toBeLessThan(2);
  expect(a.received().bufferMs).toBeLessThanOrEqual(32);
});

test('reordered packets are put right, and duplicates are played once', () => {
  const a = party();
  const far = farEnd(a);
  const voice = noise(16_000);
  far.packetMs = 10;
  far.delaysMs = (index) => (index % 4 === 2 ? [12] : index % 10 === 1 ? [1, 1, 45] : [1]);
  far.say(voice);
  far.pause(100);
  expect(a.heard().subarray(0, voice.length)).toEqual(voice);
  expect(a.received()).toMatchObject({ packets: 200, duplicates: 40, lost: 0, late: 0 });
});

test('CSRCs, extensions and padding are not taken for sound', () => {
  const a = party();
  const voice = noise(160);
  const extras = Buffer.from('0000000100000002' + 'bede000110ff0000', 'hex');
  const payload = Buffer.concat([extras, l16Payload(voice), Buffer.from([0, 0, 3])]);
  const packet = rtpPacket({ payloadType: L16.payloadType, sequence: 0, timestamp: 0, payload });
  packet[0] |= 0x32;
  expect(a.deliver(packet)).toBe(true);
  a.session.close();
  expect(a.heard()).toEqual(voice);
});

test('datagrams that are not ours are refused and counted, and the sound goes on', () => {
  const a = party();
  const far = farEnd(a);
  const junk = [
    '',
    '00',
    Buffer.from('OPTIONS sip:a SIP/2.0\r\n\r\n').toString('hex'),
    '000100002112a442000000000000000000000000', // STUN
    '16fefd000000000000000000000100', // DTLS
    '8060000000000000000000', // a header cut short
    '8f600000000000000000fa12', // CSRCs past the end
    '90600000000000000000fa12bedeffff', // an extension past the end
    'a0600000000000000000fa120000ff', // more padding than packet
    '80370000000000000000fa120000', // a payload type that was not agreed
    '81c9000100000001', // a receiver report without its block
  ];
  const voices = junk.map((_, i) => noise(160, i));
  junk.forEach((hex, i) => {
    far.say(voices[i]);
    expect(a.deliver(Buffer.from(hex, 'hex'))).toBe(false);
  });
  expect(a.heard()).toEqual(joined(voices));
  expect(a.received().invalid).toBe(junk.length);
});

test.each([
  ['keep-alive', '00'],
  ['keep-alive', '0d0a0d0a'],
  ['keep-alive', '80140000000000000000fa12'],
  ['ZRTP', '100000015a5254500000fa12505a0003'],
  ['DTLS', '16fefd000000000000000000000100'],
  ['SRTP', `80c900010000fa12${'5f'.repeat(20)}80000001${'a7'.repeat(10)}`],
  ['payload type 18', '80120000000000000000fa120000'],
  ['malformed L16/8000', '80600000000000000000fa1200'],
  ['malformed RTP', '90600000000000000000fa12bedeffff'],
  ['not RTP', Buffer.from('OPTIONS sip:a SIP/2.0').toString('hex')],
])('%s is named, and only a keep-alive keeps the stream up: %s', (name, hex) => {
  const a = party({ options: { mediaTimeoutMs: 3000 } });
  for (let i = 0; i < 5; i++) {
    a.deliver(Buffer.from(hex, 'hex'));
    a.clock.advance(1100);
  }
  const count = name === 'keep-alive' ? 5 : 3;
  expect(a.received().unusable).toEqual({ [name]: count });
  const failure = `failed no RTP or RTCP came from the far end for 3 s, but for packets that could not be used: ${name} (3)`;
  expect(a.events).toEqual(name === 'keep-alive' ? [] : ['quiet', failure]);
});

test.each([4, 10, 16])(
  'SRTP with a tag of %i bytes on a clear stream is named, and not played',
  (tagBytes) => {
    const a = party({ codecs: [PCMU] });
    const far = farEnd(a);
    for (let i = 0; i < 100; i++) {
      far.send(PCMU.payloadType, Buffer.from(noise(160 + tagBytes, i)));
      far.pause(20);
    }
    expect(a.received()).toMatchObject({ unusable: { SRTP: 99 }, lost: 0 });
    expect(a.received().audibleMs).toBeLessThanOrEqual(100);
  },
);

test.each([[[]], [[1, 2, 3]]])('packets of a payload type that was not agreed are no loss: %j', (payload) => {
  const a = party();
  const far = farEnd(a);
  const voices = Array.from({ length: 20 }, (_, i) => noise(800, i));
  for (const voice of voices) {
    far.send(20, payload);
    far.say(voice);
  }
  expect(a.heard()).toEqual(joined(voices));
  expect(a.received()).toMatchObject({ packets: 100, lost: 0, invalid: 20, concealedMs: 0 });
});
