import { describe, expect, test } from 'vitest';
import {
  EVENTS,
  L16,
  codec,
  connect,
  farEnd,
  joined,
  l16Payload,
  noise,
  party,
  sines,
} from '../../../support/engine.js';
import { l16 } from '../../../../streaming/codecs/l16.js';
import { fc } from '../../../support/random.js';

const DIGITS = '0123456789*#ABCD';

const eventsOf = (a) =>
  a.sent
    .filter(({ payloadType }) => payloadType === EVENTS.payloadType)
    .map((packet) => ({
      ...packet,
      event: packet.payload[0],
      end: packet.payload[1] > 127,
      duration: packet.payload.readUInt16BE(2),
    }));

function press(a, event, ms) {
  expect(a.session.startTone(event)).toBe(true);
  a.clock.advance(ms);
  a.session.stopTone();
}

describe('sending', () => {
  test('a press has one marker, one timestamp, a rising duration and three ends', () => {
    const a = party();
    a.clock.advance(50);
    press(a, 5, 200);
    a.clock.advance(300);
    const packets = eventsOf(a);
    expect(packets.map(({ marker }) => +marker).join('')).toBe('1000000000000');
    expect(packets.map(({ end }) => +end).join('')).toBe('0000000000111');
    expect(packets.map(({ duration }) => duration / 8)).toEqual([
      20, 40, 60, 80, 100, 120, 140, 160, 180, 200, 200, 200, 200,
    ]);
    expect(new Set(packets.map(({ timestamp }) => timestamp))).toEqual(
      new Set([(a.sent[0].timestamp + 480) >>> 0]),
    );
    a.sent.forEach(({ sequence }, i) => expect(sequence).toBe(a.sent[0].sequence + i));
    expect(a.events).toEqual(['toneStarted 5', 'toneEnded 5']);
  });

  test.each([10, 20, 60])(
    'keys released at once still last 100 ms, and keep apart, with %i ms packets',
    (packetTimeMs) => {
      const a = party({ agreed: { packetTimeMs } });
      for (const event of [1, 1, 0]) press(a, event, 0);
      a.clock.advance(1000);
      const ends = eventsOf(a).filter(({ end }) => end);
      expect(ends.map(({ event, duration }) => `${event}:${duration}`).join()).toBe(
        ['1:800', '1:800', '0:800'].flatMap((end) => [end, end, end]).join(),
      );
      expect((ends[3].timestamp - ends[0].timestamp) >>> 0).toBeGreaterThanOrEqual(8 * 180);
      expect(a.session.statistics().sent.digits).toBe('110');
    },
  );

  test('a long press goes in segments, and is still one digit', () => {
    const a = party();
    const b = party({ world: a.world });
    connect(a, b);
    press(a, 9, 19_999);
    a.clock.advance(300);
    const packets = eventsOf(a);
    const segments = new Map(
      packets.map(({ timestamp, duration }) => [(timestamp - packets[0].timestamp) >>> 0, duration]),
    );
    expect([...segments]).toEqual([
      [0, 65535],
      [65535, 65535],
      [131070, 160_000 - 131070],
    ]);
    expect(packets.filter(({ marker }) => marker)).toHaveLength(1);
    expect(packets.filter(({ end }) => end)).toHaveLength(3);
    expect(b.received()).toMatchObject({ digits: '9', concealedMs: 0 });
  });

  test('a stop ends the tone at once, and every press is accounted for', () => {
    const a = party();
    press(a, 1, 0);
    press(a, 2, 30);
    a.session.setSending(false);
    expect(a.session.startTone(3)).toBe(false);
    a.clock.advance(500);
    expect(
      eventsOf(a)
        .map(({ end }) => +end)
        .join(''),
    ).toBe('00111');
    expect(a.events).toEqual(['toneStarted 1', 'toneEnded 1', 'toneEnded 2']);
  });

  test.each([
    ['sound', [L16, EVENTS], [96]],
    [{}, [L16, codec(101, 'telephone-event', 8000, { events: '0' })], [101]],
    [{ payloadType: 120 }, [L16], [120]],
    [{}, [L16], undefined],
  ])('the manner %o overrides the choice of payload type', (manner, codecs, payloadTypes) => {
    const a = party({ codecs });
    const started = a.session.startTone(5, manner);
    a.clock.advance(0);
    expect(started ? a.sent.map(({ payloadType }) => payloadType) : undefined).toEqual(payloadTypes);
    expect(a.sent[0].payload.some((byte) => byte > 0)).toBe(started);
  });

  test.each([-1, 16, 1.5, NaN])('event %s is refused', (event) => {
    expect(party().session.startTone(event)).toBe(false);
  });

  test.each([
    ['has no telephone-event', [L16], 'in-band'],
    ['does not list the event', [L16, codec(101, 'telephone-event', 8000, { events: '0-11,16' })], 'in-band'],
    ['has it at another clock rate', [L16, codec(101, 'telephone-event', 48000)], 'rtp'],
  ])('a far end that %s still gets the key', (_, codecs, via) => {
    const a = party({ codecs });
    const b = party({ codecs, world: a.world });
    connect(a, b);
    press(a, 12, 0);
    press(a, 12, 0);
    a.clock.advance(1000);
    expect(b.events.filter((name) => name !== 'flowing')).toEqual([`digit A ${via}`, `digit A ${via}`]);
  });
});

describe('receiving events', () => {
  /** `keep` chooses among the packets of a press: four updates and three ends. */
  function sendPress(
    far,
    event,
    { keep = (_index) => true, marker = true, everyMs = 20, rateHz = 8000, slides = false } = {},
  ) {
    const start = far.timestamp;
    for (let i = 0; i < 7; i++) {
      const duration = (Math.min(i + 1, 5) * everyMs * rateHz) / 1000;
      const payload = [event, i >= 4 ? 0x8a : 0x0a, duration >> 8, duration & 255];
      const timestamp = slides && i < 5 ? far.timestamp : slides ? start + 32 * everyMs : start;
      if (keep(i)) far.send(EVENTS.payloadType, payload, { timestamp, marker: marker && i === 0 });
      else far.sequence++;
      far.pause(i < 4 ? everyMs : 20);
    }
  }

  test.each([
    ['no marker bit', { marker: false }],
    ['its start lost', { keep: (i) => i > 1 }],
    ['its end lost', { keep: (i) => i < 4 }],
    ['only one end packet', { keep: (i) => i === 6 }],
    ['long pauses between updates', { everyMs: 1500 }],
    ["a clock rate unlike the codec's", { rateHz: 48000 }],
    ['a timestamp that moves with every update', { slides: true }],
  ])('a press with %s is one digit', (_, quirk) => {
    const a = party();
    const far = farEnd(a);
    for (const event of [1, 1, 11, 1]) {
      far.say(noise(480));
      sendPress(far, event, quirk);
    }
    expect(a.events.slice(1)).toEqual([...'11#1'].map((digit) => `digit ${digit} rtp`));
  });

  /** A press as `[duration in ms, ticks after its start, flags]` for each packet, which go 20 ms apart. */
  const PLAIN = [
    [20, 0, 'M'],
    [40, 0],
    [60, 0],
    [80, 0],
    [100, 0, 'E'],
    [100, 0, 'E'],
    [100, 0, 'E'],
  ];
  const restamped = (ticksOf) => PLAIN.map(([ms, , flags], i) => [ms, ticksOf(i), flags]);
  const without = (flag, packets) =>
    packets.map(([ms, ticks, flags]) => [ms, ticks, flags?.replace(flag, '')]);
  const eventPayload = (event, ms, ends) => [event, ends ? 0x8a : 0x0a, (8 * ms) >> 8, (8 * ms) & 255];

  function sendPackets(far, event, packets, start = far.timestamp) {
    for (const [ms, ticks, flags = ''] of packets) {
      const fields = { timestamp: start + ticks, marker: flags.includes('M') };
      far.send(EVENTS.payloadType, eventPayload(event, ms, flags.includes('E')), fields);
      far.pause(20);
    }
  }

  const FORMS = {
    'end copies that each move on by a packet': restamped((i) => 160 * Math.max(0, i - 4)),
    "end copies that carry the audio's time": restamped((i) => (i > 4 ? 160 * i : 0)),
    'one end copy that goes back': restamped((i) => (i === 5 ? -4000 : 0)),
    'a timestamp that moves with every packet': restamped((i) => 160 * i),
    'a timestamp that moves only for the ends': restamped((i) => Math.max(0, i - 3) * 160),
    'a timestamp that jumps half-way': restamped((i) => (i > 1 ? 90_000 : 0)),
    'a marker on every packet': PLAIN.map(([ms, ticks, flags = '']) => [ms, ticks, `M${flags}`]),
    'three starts of no duration': [[0, 0, 'M'], [0, 0, 'M'], [0, 0, 'M'], ...PLAIN.slice(1)],
    'nothing but its ends': PLAIN.slice(4),
    'nothing but ends that move on': restamped((i) => 160 * (i - 4)).slice(4),
    'a single packet': [[20, 0, 'ME']],
    'no end bit': without('E', restamped((i) => 160 * i).slice(0, 5)),
    'an update numbered after its end': [...PLAIN.slice(0, 3), PLAIN[4], PLAIN[3], ...PLAIN.slice(5)],
  };

  describe.each(['with', 'without'])('%s a marker bit', (marking) => {
    const marked = (packets) => (marking === 'with' ? packets : without('M', packets));

    test.each(Object.keys(FORMS))('a press with %s is one digit, and two are two', (form) => {
      const a = party();
      const far = farEnd(a);
      far.say(noise(480));
      for (const event of [1, 1, 11, 1]) {
        sendPackets(far, event, marked(FORMS[form]));
        far.pause(100);
      }
      expect(a.received().digits).toBe('11#1');
    });

    test('presses that all have one timestamp stay apart', () => {
      const a = party();
      const far = farEnd(a);
      for (const event of [0, 0, 10, 0, 0]) sendPackets(far, event, marked(PLAIN), 8000);
      expect(a.received().digits).toBe('00*00');
    });

    test('a moving timestamp is one digit whichever packet is lost or overtaken', () => {
      for (const delaysMs of [[], [25]])
        for (let index = 0; index < PLAIN.length; index++) {
          const a = party();
          const far = farEnd(a);
          far.delaysMs = (count) => (count % PLAIN.length === index ? delaysMs : [1]);
          for (const event of [7, 7]) {
            sendPackets(far, event, marked(restamped((i) => 160 * i)));
            far.pause(60);
          }
          expect(a.received().digits, `packet ${index}`).toBe('77');
        }
    });
  });

  test('a press that a relay carries on under another SSRC is one digit', () => {
    const a = party();
    const far = farEnd(a);
    sendPackets(far, 3, PLAIN.slice(0, 2));
    sendPackets(Object.assign(far, { ssrc: 7, sequence: 9 }), 3, PLAIN.slice(2));
    expect(a.received().digits).toBe('3');
  });

  test('several events in one packet are each a digit, and zeros after them are none', () => {
    const a = party();
    const far = farEnd(a);
    const packed = [1, 1, 2].flatMap((event) => eventPayload(event, 60, true));
    far.send(EVENTS.payloadType, packed.slice(0, 4), { marker: true });
    far.send(EVENTS.payloadType, [...packed.slice(0, 4), ...eventPayload(1, 20, false)]);
    for (let copy = 0; copy < 3; copy++) far.send(EVENTS.payloadType, [...packed, 0, 0, 0, 0]);
    far.send(EVENTS.payloadType, packed.slice(8), { timestamp: far.timestamp + 960 });
    far.pause(20);
    expect(a.received().digits).toBe('112');
  });

  test.each([
    ['before', 0],
    ['during', 3],
    ['after', 7],
  ])('a key that is signalled %s its event is one digit', (_, packetsBefore) => {
    const a = party();
    const far = farEnd(a);
    for (const event of [1, 1, 2]) {
      const start = far.timestamp;
      sendPackets(far, event, PLAIN.slice(0, packetsBefore), start);
      a.session.receiveKey(`${event}`);
      sendPackets(far, event, PLAIN.slice(packetsBefore), start);
    }
    expect(a.received().digits).toBe('112');
  });

  test('a long tone that is signalled on its release is one digit', () => {
    const a = party();
    farEnd(a).say(joined([key('5', 2000), new Int16Array(800)]));
    a.session.receiveKey('5');
    expect(a.events.slice(1)).toEqual(['digit 5 in-band']);
  });

  test('signalled keys are digits of their own when no event goes with them', () => {
    const a = party();
    const far = farEnd(a);
    sendPackets(far, 1, PLAIN);
    far.pause(500);
    for (const digit of ['1', '1', '', '12', 'x']) a.session.receiveKey(digit);
    expect(a.events).toEqual(['digit 1 rtp', 'flowing', 'digit 1 signalling', 'digit 1 signalling']);
  });

  test('after a transfer, the tones of a party that sends no events are heard', () => {
    const a = party();
    const far = farEnd(a);
    sendPackets(far, 1, PLAIN);
    far.pause(1000);
    Object.assign(far, { ssrc: 7 }).say(joined([key('2', 100), noise(800)]));
    expect(a.received().digits).toBe('12');
  });

  test('event 16 is no digit', () => {
    const a = party();
    const far = farEnd(a);
    for (const event of [15, 16, 255, 0]) sendPress(far, event);
    expect(a.received().digits).toBe('D0');
  });

  test('each press of which any packet comes is one digit, whatever is lost, doubled or reordered', () => {
    const copies = fc.array(fc.integer({ min: 0, max: 55 }), { maxLength: 2 });
    const presses = fc.array(fc.tuple(fc.nat(2), fc.array(copies, { minLength: 7, maxLength: 7 })), {
      maxLength: 6,
    });
    fc.assert(
      fc.property(presses, fc.boolean(), (list, marker) => {
        const a = party();
        const far = farEnd(a);
        far.delaysMs = (index) => list[Math.floor(index / 7)][1][index % 7];
        for (const [event] of list) {
          sendPress(far, event, { marker });
          far.pause(60);
        }
        const arrived = list.filter(([, delays]) => delays.flat().length > 0);
        expect(a.received().digits).toBe(arrived.map(([event]) => event).join(''));
      }),
    );
  });

  test('a tone that comes both as sound and as an event is one digit', () => {
    const a = party();
    const far = farEnd(a);
    for (let i = 0; i < 2; i++) {
      far.say(key('5', 80));
      sendPress(far, 5);
      far.say(noise(800));
    }
    expect(a.received().digits).toBe('55');
  });
});

function key(digit, ms, { rowError = 0, columnError = 0, rowDb = -10, columnDb = -10, rateHz = 8000 } = {}) {
  const place = '123A456B789C*0#D'.indexOf(digit);
  const peak = (dbm0) => 22_800 * 10 ** (dbm0 / 20);
  return sines(
    ms,
    [
      [[697, 770, 852, 941][place >> 2] * (1 + rowError), peak(rowDb)],
      [[1209, 1336, 1477, 1633][place & 3] * (1 + columnError), peak(columnDb)],
    ],
    rateHz,
  );
}

describe('in-band detection, against the limits of ITU-T Q.24', () => {
  const silence = (ms) => new Int16Array(8 * ms);
  const ALL = [...DIGITS].map((digit) => digit.repeat(10)).join('');

  /** Each key ten times, at a different offset from the detector's blocks each time. */
  function detect(sound, hiss = 0) {
    const a = party();
    const audio = joined(
      [...ALL].flatMap((digit, i) => [sound(digit), silence(40), new Int16Array(i % 10 === 9 ? 11 : 8)]),
    );
    const added = noise(audio.length);
    farEnd(a).say(joined([audio.map((x, i) => x + hiss * added[i]), silence(100)]));
    return a.received().digits;
  }

  const errors = (by) =>
    [by, -by].flatMap((error) => [
      { rowError: error },
      { columnError: error },
      { rowError: error, columnError: -error },
    ]);

  test.each([
    {},
    ...errors(0.015),
    { rowDb: -25, columnDb: -25 },
    { rowDb: -4, columnDb: -4 },
    { rowDb: -6, columnDb: -14, columnError: 0.015 },
    { rowDb: -14, columnDb: -10, rowError: -0.015 },
  ])('40 ms tones with 40 ms pauses are accepted: %o', (options) => {
    expect(detect((digit) => key(digit, 40, options))).toBe(ALL);
  });

  test('they are accepted 15 dB above noise', () => {
    expect(detect((digit) => key(digit, 40), 0.277)).toBe(ALL);
  });

  test.each([...errors(0.035), { rowDb: -55, columnDb: -55 }, { rowDb: -99 }, { columnDb: -99 }])(
    'long tones are rejected: %o',
    (options) => {
      expect(detect((digit) => key(digit, 100, options))).toBe('');
    },
  );

  test('no note with its second harmonic is a key', () => {
    const a = party();
    const far = farEnd(a);
    for (let hz = 600; hz < 1000; hz++)
      far.say(
        sines(
          80,
          [1, 2].map((n) => [n * hz, 6000]),
        ),
      );
    expect(a.received().digits).toBe('');
  });

  test('23 ms tones are rejected', () => {
    expect(detect((digit) => key(digit, 23))).toBe('');
  });

  test('a break of 10 ms does not double a digit', () => {
    expect(detect((digit) => joined([key(digit, 60), silence(10), key(digit, 60)]))).toBe(ALL);
  });

  test('lost packets do not double a digit, and a pause in sending parts two', () => {
    const a = party();
    const far = farEnd(a);
    far.delaysMs = (index) => ([4, 9, 10].includes(index) ? [] : [1]);
    for (let i = 0; i < 2; i++) {
      far.say(key('7', 400));
      far.pause(60);
    }
    expect(a.received().digits).toBe('77');
  });

  test.each([16000, 44100, 48000])('audio at %i Hz is searched too', (rateHz) => {
    const a = party({ codecs: [codec(96, 'wide', rateHz)], coders: { wide: l16(rateHz) } });
    const far = farEnd(a);
    const audio = joined(
      [...DIGITS].flatMap((digit) => [key(digit, 40, { rateHz }), new Int16Array(rateHz / 25)]),
    );
    for (let at = 0; at < audio.length; at += rateHz / 100) {
      far.send(96, l16Payload(audio.subarray(at, at + rateHz / 100)), { timestamp: at });
      far.pause(10);
    }
    expect(a.received().digits).toBe(DIGITS);
  });
});
