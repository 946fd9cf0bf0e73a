import { describe, expect, test } from 'vitest';
import { CallBundle } from '../../../streaming/transport/bundle/bundle.js';
import { NO_SERVERS } from '../../support/path.js';
import { until } from '../../support/process.js';
import { hex, rtcpPacket, rtpPacket } from '../../support/srtp.js';
import { carries, offerAndAnswer, signal, watchedTransport } from '../../support/transport.js';

let sequence = 0;
const rtp = (ssrc, payloadType) => () => rtpPacket(sequence++, { ssrc, payloadType });

describe.each(['werift', 'datachannel'])('a bundle on %s', (iceBackend) => {
  /** A connected stream at each end, for each call of the result. */
  function twoCalls() {
    const calls = [new CallBundle(), new CallBundle()];
    return async (payloadType, { remoteSsrcs = [], ours = [] } = {}) => {
      const ends = await Promise.all(
        calls.map((bundle) => watchedTransport('ice', { iceBackend }, bundle.join)),
      );
      for (const { transport } of ends) transport.claim({ receive: [{ payloadType }], remoteSsrcs }, ours);
      await offerAndAnswer(...ends);
      await Promise.all(ends.map((end) => end.sees(/far 1 connected/)));
      return ends;
    };
  }

  test('gives streams the same candidates and keys, and each only its own packets', async () => {
    const add = twoCalls();
    const audio = await add(0);
    const video = await add(96, { ours: [0xfffffff0] });
    const second = await add(0, { remoteSsrcs: [0xffffff03] });
    for (const key of ['credentials', 'candidates', 'security']) expect(video[1][key]).toEqual(audio[1][key]);

    const keyFrameRequest = hex('81ce0002 00000009 fffffff0');
    await carries(...audio, rtp(1, 0));
    await carries(...video, rtp(2, 96));
    await carries(...second, rtp(0xffffff03, 0));
    await carries(...audio, () => rtcpPacket(1));
    await carries(...video, () => keyFrameRequest);
    const kinds = ([, { heard }]) => [
      ...new Set(heard.map((packet) => `${packet[1]} ${packet.readUInt8(11)}`)),
    ];
    expect([audio, video, second].map(kinds)).toEqual([['0 1', '200 7'], ['96 2', '206 240'], ['0 3']]);
  });

  test('outlives its first stream, and starts afresh after its last', async () => {
    const add = twoCalls();
    const [audio, video] = [await add(0), await add(96)];
    for (const { transport } of audio) {
      transport.removeEndpoint('far');
      transport.close();
    }
    await carries(...video, rtp(2, 96));
    for (const { transport } of video) transport.close();
    const again = await add(0);
    expect(again[0].credentials).not.toEqual(audio[0].credentials);
    await carries(...again, rtp(1, 0));
  });

  test('restarts ICE once, though every stream asks', async () => {
    const add = twoCalls();
    const streams = [await add(0), await add(96)];
    const generations = [];
    streams[1][0].transport.on('credentials', (credentials) => generations.push(credentials));
    let selections = 0;
    for (const { transport } of streams.flat()) void transport.next('selected').then(() => selections++);
    for (const { transport } of streams.flat()) transport.restart(NO_SERVERS);
    for (const [a, b] of streams) {
      await Promise.all([signal(a, b, false), signal(b, a, true)]);
      await Promise.all([b.transport.negotiateSecurity(a), a.transport.negotiateSecurity(b)]);
    }
    await until('new pairs', () => selections === 4);
    await carries(...streams[1], rtp(2, 96));
    expect(generations).toEqual([streams[0][0].credentials]);
  });
});
