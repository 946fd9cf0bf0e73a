// GStreamer's RTP code at the other end. Packets cross in files, each after its length (RFC 4571).
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratch } from '../../support/process.js';
import { decodedFrames, H264, playedFrames, recorded, videoFile, VP8 } from '../../support/video-files.js';
import { videoAgreement, videoParty } from '../../support/video.js';

const gstreamer = (...elements) => execFileSync('gst-launch-1.0', ['-q', ...elements.join(' ! ').split(' ')]);

const CODECS = {
  VP8: { encoder: VP8, name: 'video.ivf', depayloader: 'rtpvp8depay' },
  H264: { encoder: H264, name: 'video.h264', depayloader: 'rtph264depay ! h264parse' },
};

describe.each([
  ['VP8', 'rtpvp8pay'],
  ['VP8', 'rtpvp8pay picture-id-mode=7-bit'],
  ['VP8', 'rtpvp8pay picture-id-mode=15-bit mtu=300'],
  ['H264', 'h264parse ! rtph264pay config-interval=-1 aggregate-mode=zero-latency'],
  ['H264', 'h264parse ! rtph264pay config-interval=-1 mtu=300'],
])('%s', (codec, payloader) => {
  test(`from ${payloader} decodes to the same pictures`, async () => {
    const original = videoFile('video.mkv', CODECS[codec].encoder);
    const wire = join(scratch(), 'wire');
    gstreamer(
      `filesrc location=${original}`,
      'matroskademux',
      `${payloader} pt=120`,
      'rtpstreampay',
      `filesink location=${wire}`,
    );

    const receiver = videoParty(await videoAgreement(codec));
    const bytes = readFileSync(wire);
    for (let at = 0; at < bytes.length; at += 2 + bytes.readUInt16BE(at)) {
      receiver.deliver(bytes.subarray(at + 2, at + 2 + bytes.readUInt16BE(at)));
      receiver.clock.advance(1);
    }
    expect(receiver.seen).toHaveLength(50);
    expect(decodedFrames(await recorded(CODECS[codec].name, codec, receiver.seen))).toEqual(
      decodedFrames(original),
    );
  });
});

test.each([
  ['VP8', '', {}],
  ['H264', '', {}],
  ['H264', ' -slice-max-size 1000', { 'packetization-mode': '0' }],
])(
  'our %s%s decodes to the same pictures after GStreamer has put it together',
  async (codec, slices, parameters) => {
    const { encoder, name, depayloader } = CODECS[codec];
    const original = videoFile(name, encoder + slices);
    const { frames } = await playedFrames(original);
    const sender = videoParty(await videoAgreement(codec, { parameters, without: ['nack'] }), frames);
    sender.clock.advance(3000);

    const [wire, result] = ['wire', 'result'].map((file) => join(scratch(), file));
    const framed = sender.sent.flatMap(({ bytes }) => [Buffer.of(bytes.length >> 8, bytes.length), bytes]);
    writeFileSync(wire, Buffer.concat(framed));
    const caps = `application/x-rtp-stream,media=video,clock-rate=90000,encoding-name=${codec}`;
    const container = codec === 'VP8' ? 'vp8dec ! y4menc' : 'video/x-h264,stream-format=byte-stream';
    gstreamer(
      `filesrc location=${wire}`,
      caps,
      'rtpstreamdepay',
      depayloader,
      container,
      `filesink location=${result}`,
    );
    expect(frames).toHaveLength(50);
    expect(decodedFrames(result)).toEqual(decodedFrames(original));
  },
);
