import { describe, expect, test } from 'vitest';
import { checkCodecs, CodecNegotiation } from '../../../streaming/codecs/negotiation.js';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import { Block } from '../../../streaming/kernel/block.js';

/** From lines such as `96 opus/48000/2 useinbandfec=1;cbr=1`. */
function description(...lines) {
  const codecs = lines.map((line) => {
    const [type, format = '', fmtp] = line.split(' ');
    const [name, rate = 0, channels = 0] = format.split('/');
    const parameters = Object.fromEntries(fmtp?.split(';').map((pair) => pair.split('=')) ?? []);
    return {
      payloadType: Number(type),
      name,
      clockRateHz: Number(rate),
      channels: Number(channels),
      parameters,
    };
  });
  return { codecs, ssrcs: [] };
}

const lines = (codecs) =>
  codecs.map(({ payloadType, name, clockRateHz, channels, parameters }) => {
    const fmtp = Object.entries(parameters).map((pair) => pair.join('='));
    return `${payloadType} ${name}/${clockRateHz}${channels ? `/${channels}` : ''} ${fmtp.join(';')}`.trim();
  });

async function answer(type, ...offered) {
  const accepted = await new CodecNegotiation(type).accept(description(...offered));
  return accepted && lines(accepted.local.codecs);
}

// First, since nothing unloads libopus.
test('Opus is loaded only when it is sent or its first packet comes', async () => {
  const { agreement, coders } = await new CodecNegotiation('audio').accept(
    description('0', '111 opus/48000/2'),
  );
  const decoder = coders(agreement.receive[1]).createDecoder(agreement.receive[1]);
  await new Promise(setImmediate);
  expect(Libopus.loaded).toBeUndefined();

  const block = new Block(4000);
  block.bytes.fill(0x78);
  expect(decoder.decode(block.pointer, 40, block.pointer + 64, 960)).toBe(960);
  expect(block.samples().subarray(32, 992)).toEqual(new Int16Array(960));
  await expect.poll(() => Libopus.loaded, { timeout: 20_000 }).toBeDefined();
  decoder.close();
  block.free();
});

describe('an offer', () => {
  test('lists every codec but L16, with telephone-event at each clock rate', () => {
    expect(lines(new CodecNegotiation('audio').offer().codecs)).toEqual([
      '96 opus/48000/2 useinbandfec=1',
      '9 G722/8000',
      '0 PCMU/8000',
      '8 PCMA/8000',
      '97 telephone-event/48000 events=0-15',
      '101 telephone-event/8000 events=0-15',
      '13 CN/8000',
    ]);
  });

  test('lists L16 once the far end has brought it into use', async () => {
    const negotiation = new CodecNegotiation('audio');
    await negotiation.accept(description('110 L16/16000'));
    expect(lines(negotiation.offer().codecs).filter((line) => line.includes('/16000'))).toEqual([
      '110 L16/16000',
      '98 telephone-event/16000 events=0-15',
    ]);
  });

  test('gives no payload type a second meaning, also after a change of codecs', async () => {
    const first = new CodecNegotiation('audio');
    await first.accept(description('0', '96 iLBC/8000', '101 speex/8000', '97 telephone-event/8000'));
    const next = new CodecNegotiation('audio', { codecs: ['opus'] }).follow(first);
    expect(lines(next.offer().codecs)).toEqual([
      '98 opus/48000/2 useinbandfec=1',
      '99 telephone-event/48000 events=0-15',
      '97 telephone-event/8000 events=0-15',
    ]);
  });

  test('follows the preference, for the media types that it names', () => {
    const codecs = ['l16/48000', 'OPUS', 'opus'];
    expect(lines(new CodecNegotiation('audio', { codecs }).offer().codecs)).toEqual([
      '96 L16/48000',
      '97 opus/48000/2 useinbandfec=1',
      '98 telephone-event/48000 events=0-15',
      '101 telephone-event/8000 events=0-15',
    ]);
    expect(new CodecNegotiation('video', { codecs }).offer()).toEqual(new CodecNegotiation('video').offer());
  });

  test('mid-call keeps the numbers in use', async () => {
    const negotiation = new CodecNegotiation('audio', { codecs: ['opus', 'L16/16000'] });
    await negotiation.accept(description('96 L16/16000'));
    expect(lines(negotiation.offer().codecs).slice(0, 2)).toEqual([
      '97 opus/48000/2 useinbandfec=1',
      '96 L16/16000',
    ]);
  });

  test('of video shares no payload type with one of audio', () => {
    const types = ['audio', 'video'].flatMap((type) =>
      new CodecNegotiation(type).offer().codecs.map((codec) => codec.payloadType),
    );
    expect(types).toEqual([...new Set(types)]);
  });

  test('of an unknown codec is refused with the known ones', () => {
    expect(() => checkCodecs(['PCMU', 'G729'])).toThrow(
      /unknown codec "G729".*opus\/48000, G722\/8000.*H264/,
    );
    expect(() => new CodecNegotiation('audio', { codecs: ['telephone-event'] })).toThrow(/unknown codec/);
  });
});

describe('an answer', () => {
  test.each([
    [
      'keeps the order and the numbers',
      ['8 pcma/8000', '18 G729/8000', '120 PCMU/8000'],
      ['8 PCMA/8000', '120 PCMU/8000'],
    ],
    ['names static types', ['3', '9', '0 /8000', '97'], ['9 G722/8000', '0 PCMU/8000']],
    ['takes G.722 whose sample rate is written as its clock', ['9 G722/16000'], ['9 G722/8000']],
    ['trusts a name over a static type', ['0 PCMA/8000', '8 GSM/8000'], ['0 PCMA/8000']],
    ['takes 0 channels for 1', ['0 PCMU/8000/1', '8 PCMA/8000/2'], ['0 PCMU/8000']],
    ['takes Opus with no count of channels', ['111 OPUS/48000'], ['111 opus/48000/2 useinbandfec=1']],
    ['compares clock rates', ['96 PCMU/16000', '97 L16/44100', '98 L16/48000'], ['98 L16/48000']],
    ['agrees each codec and number once', ['0', '96 PCMU/8000', '0 PCMA/8000'], ['0 PCMU/8000']],
    ['avoids numbers that are not RTP', ['72 PCMU/8000', '128 PCMA/8000', '35 G722/8000'], ['35 G722/8000']],
    ['echoes no junk', ['8 PCMA/8000 ptime=30;=;x=y'], ['8 PCMA/8000']],
    [
      'pairs events and noise by clock rate',
      ['110 telephone-event/48000', '126 telephone-event/8000', '9', '13', '105 CN/16000'],
      ['9 G722/8000', '126 telephone-event/8000 events=0-15', '13 CN/8000'],
    ],
    [
      'intersects events',
      ['0', '96 telephone-event/8000 events=0-9,11,14-66'],
      ['0 PCMU/8000', '96 telephone-event/8000 events=0-9,11,14-15'],
    ],
    ['drops events that hold no key', ['0', '96 telephone-event/8000 events=32-49'], ['0 PCMU/8000']],
    ['is refused for events and noise alone', ['18', '101 telephone-event/8000', '13'], undefined],
    [
      'keeps events at 8 kHz when there are no others',
      ['96 opus/48000/2', '101 telephone-event/8000', '102 telephone-event/16000'],
      ['96 opus/48000/2 useinbandfec=1', '101 telephone-event/8000 events=0-15'],
    ],
    [
      'keeps events at 8 kHz beside those at the rate of the codec',
      ['96 L16/16000', '101 telephone-event/8000', '102 telephone-event/16000'],
      ['96 L16/16000', '101 telephone-event/8000 events=0-15', '102 telephone-event/16000 events=0-15'],
    ],
    ['is refused for nothing', [], undefined],
  ])('%s', async (_, offered, expected) => {
    expect(await answer('audio', ...offered)).toEqual(expected);
  });

  test.each([
    ['packetization-mode=1;profile-level-id=42E028', 'profile-level-id=42e01f;packetization-mode=1'],
    ['Profile-Level-Id=64000d', 'profile-level-id=64000d;packetization-mode=0'],
    ['x=y', 'profile-level-id=42000a;packetization-mode=0'],
    ['packetization-mode=2', undefined],
    ['profile-level-id=53001f', undefined],
    ['profile-level-id=6e101f', undefined],
    ['profile-level-id=42e01g', undefined],
  ])('to H.264 with %s is %s', async (offered, expected) => {
    expect(await answer('video', `102 h264/90000 ${offered}`)).toEqual(
      expected && [`102 H264/90000 ${expected}`],
    );
  });

  test('keeps RTX only for an agreed codec', async () => {
    const offered = [
      '99 rtx/90000 apt=98',
      '98 VP9/90000',
      '97 rtx/90000 apt=96;rtx-time=3000',
      '96 VP8/90000',
    ];
    expect(await answer('video', ...offered)).toEqual(['96 VP8/90000', '97 rtx/90000 apt=96']);
  });

  test("puts the user's order before the far end's", async () => {
    const { agreement } = await new CodecNegotiation('audio', { codecs: ['PCMA', 'PCMU'] }).accept(
      description('9', '0', '8'),
    );
    expect(lines(agreement.send)).toEqual(['8 PCMA/8000', '0 PCMU/8000']);
  });
});

describe('an agreement', () => {
  test("holds the far end's parameters and packet times", async () => {
    const remote = { ...description('111 opus/48000/2 UseDTX=1;ptime=40;maxptime=60'), ssrcs: [7] };
    const { agreement, coders } = await new CodecNegotiation('audio').accept(remote);
    expect(lines(agreement.send)).toEqual(['111 opus/48000/2 usedtx=1']);
    expect(agreement).toMatchObject({ packetTimeMs: 40, maxPacketTimeMs: 60, remoteSsrcs: [7] });
    expect(coders(agreement.send[0]).sampleRateHz).toBe(48000);
  });

  test('may number a codec differently in the two directions, also after the next offer', async () => {
    const negotiation = new CodecNegotiation('audio', { codecs: ['opus', 'L16'] });
    negotiation.offer();
    for (let round = 0; round < 2; round++) {
      const { local, agreement } = await negotiation.accept(description('110 L16/16000', '97 L16/8000'));
      expect(lines(agreement.send)).toEqual(['110 L16/16000', '97 L16/8000']);
      expect(lines(local.codecs)).toEqual(['97 L16/16000', '99 L16/8000']);
      expect(lines(agreement.receive)).toEqual(['97 L16/16000', '99 L16/8000', '110 L16/16000']);
    }
    const { local } = await negotiation.accept(description('110 L16/16000', '97 L16/48000'));
    expect(lines(local.codecs)).toEqual(['97 L16/16000', '127 L16/48000']);
  });

  test('follows a later offer that renumbers a codec', async () => {
    const negotiation = new CodecNegotiation('audio');
    negotiation.offer();
    await negotiation.accept(description('97 L16/16000'));
    const { local, agreement } = await negotiation.accept(description('120 L16/16000'));
    expect(lines(local.codecs)).toEqual(['120 L16/16000']);
    expect(lines(agreement.receive)).toEqual(['120 L16/16000', '97 L16/16000']);
  });

  test('numbers RTX and feedback for each direction', async () => {
    const negotiation = new CodecNegotiation('video', { codecs: ['VP8'] });
    negotiation.offer();
    const [nack, other] = ['nack', 'transport-cc'].map((type) => ({ type, subtype: '', parameters: '' }));
    const codecs = [96, 50].map((payloadType) => ({
      payloadType,
      minimumIntervalMs: 100,
      messages: [other, nack],
    }));
    const remote = {
      ...description('96 VP8/90000', '97 rtx/90000 apt=96'),
      feedback: { avpf: true, codecs },
    };
    const { local, agreement } = await negotiation.accept(remote);
    expect(lines(local.codecs)).toEqual(['120 VP8/90000', '121 rtx/90000 apt=120']);
    expect(lines(agreement.send)).toEqual(['96 VP8/90000', '97 rtx/90000 apt=96']);
    expect(local.feedback.codecs).toEqual([{ payloadType: 120, minimumIntervalMs: 100, messages: [nack] }]);
    expect(agreement.feedback.codecs).toEqual([
      { payloadType: 96, minimumIntervalMs: 100, messages: [nack] },
    ]);
  });

  test('has only the extensions and reports that both ends can do', async () => {
    const { headerExtensions, extendedReports } = new CodecNegotiation('audio').offer();
    const level = { ...headerExtensions[0], id: 5 };
    const { local, agreement } = await new CodecNegotiation('audio').accept({
      ...description('0'),
      headerExtensions: [
        { ...level, id: 1, uri: 'urn:other' },
        { ...level, direction: 'sendonly' },
      ],
      extendedReports: { ...extendedReports, statistics: ['ttl', 'loss'] },
    });
    for (const half of [local, agreement]) {
      expect(half.headerExtensions).toEqual([{ ...level, direction: 'recvonly' }]);
      expect(half.extendedReports.statistics).toEqual(['loss']);
    }
    expect((await new CodecNegotiation('audio').accept(description('0'))).local).toEqual(
      description('0 PCMU/8000'),
    );
  });
});
