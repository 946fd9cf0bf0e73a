import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exampleWithPage } from '../../support/browser-call.js';
import { scratch, until } from '../../support/process.js';
import { decodedFrames, videoFile, VP8 } from '../../support/video-files.js';

/** Runs in the page: the colour in the middle of the picture that it shows. */
function shownColour() {
  const context = new OffscreenCanvas(1, 1).getContext('2d');
  context.drawImage(document.getElementById('remote'), 0, 0, 1, 1);
  return [...context.getImageData(0, 0, 1, 1).data].slice(0, 3);
}

const BLUE = '-vf drawbox=c=blue:t=fill';

test.each([
  ['VP8', 'werift', ['Call'], `${BLUE} ${VP8}`],
  ['VP8', 'datachannel', ['Call me', 'Answer'], `${BLUE} ${VP8}`],
  ['H264', 'werift', ['Call me', 'Answer'], `${BLUE} -c:v libvpx-vp9 -deadline realtime`],
])(
  'Chromium shows our %s while we record its own, with audio on one transport (%s)',
  async (codec, iceBackend, buttons, encoder) => {
    const recordVideo = join(scratch(), 'camera.ivf');
    const { page, press, calls, statistics, expectAudioBothWays } = await exampleWithPage({
      playVideo: videoFile('blue.ivf', encoder),
      loopVideo: true,
      recordVideo,
      codecs: ['PCMU', codec],
      iceBackend,
      impairment: { lossPercent: 4 },
    });
    await page.check('#with-video');
    for (const button of buttons) await press(button);
    await expectAudioBothWays();

    const theirs = async (type) => (await statistics(type)).find(({ kind }) => kind === 'video') ?? {};
    const ours = () => calls[0].statistics().find(({ type }) => type === 'video');
    await until('decoded frames', async () => (await theirs('inbound-rtp')).framesDecoded > 25, 60_000);
    await until('recorded frames', () => ours().video.framesReceived > 20, 60_000);
    expect((await page.evaluate(shownColour)).map((part) => part > 127)).toEqual([false, false, true]);
    expect(await statistics('transport')).toMatchObject([{ dtlsState: 'connected' }]);

    await until(
      'a repair',
      async () => ours().received.lost > 0 && (await theirs('outbound-rtp')).retransmittedPacketsSent > 0,
      60_000,
    );
    const before = await theirs('outbound-rtp');
    await until(
      'a key frame on request',
      async () => {
        calls[0].requestKeyFrame();
        const { pliCount, keyFramesEncoded } = await theirs('outbound-rtp');
        return pliCount > before.pliCount && keyFramesEncoded > before.keyFramesEncoded;
      },
      60_000,
    );

    await press('Hang up');
    const { streams } = await calls[0].closed;
    const video = streams.find(({ type }) => type === 'video');
    expect(video).toMatchObject({
      security: expect.stringMatching(/^dtls/),
      received: { codec: `${codec}/90000` },
    });
    expect(new Set(streams.map(({ pair }) => pair.local.port)).size).toBe(1);
    expect(decodedFrames(recordVideo)).toHaveLength(video.video.framesReceived);
  },
);
