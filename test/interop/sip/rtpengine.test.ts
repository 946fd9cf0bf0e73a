// Our two ends never meet here: rtpengine decrypts, transcodes and does ICE between them.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { JUDGES_AUDIO, scratch } from '../../support/process.js';
import { rtpengine } from '../../support/rtpengine.js';
import { answering, command, runningCm } from '../../support/sip-commands.js';
import { hears, toneFile } from '../../support/tones.js';

const WEBRTC = 'UDP/TLS/RTP/SAVPF ICE=force SDES-off rtcp-mux-require generate-mid';

function end(toneHz) {
  const recording = join(scratch(), 'heard.wav');
  return { toneHz, recording, args: ['--play', toneFile(toneHz), '--loop', '--record', recording] };
}

const bothHear = (a, b, log) =>
  Promise.all([hears(a.recording, b.toneHz, log), hears(b.recording, a.toneHz, log)]);

test.each([
  [
    'SDES to clear',
    '--security sdes --codec PCMU',
    'RTP/AVP ICE=remove DTLS=off SDES-off',
    'sdes PCMU',
    'none PCMU',
  ],
  [
    'PCMU to Opus',
    '--codec PCMU',
    'ICE=remove codec-mask-PCMU codec-transcode-opus',
    'none PCMU',
    'none opus',
  ],
])('audio and keys cross from %s', JUDGES_AUDIO, async (_, ourFlags, flags, ...expected) => {
  const [a, b] = [end(450), end(700)];
  const callee = await answering([...b.args, '--dtmf', ',42']);
  const proxy = await rtpengine(callee.port, flags);
  const caller = command(['call', proxy.uri, ...a.args, '--dtmf', ',1#', ...ourFlags.split(' ')]);
  await bothHear(a, b, () => caller.stderr + callee.stderr + proxy.running.stderr);
  await Promise.all([caller.prints('received the key 2'), callee.prints('received the key #')]);
  caller.child.kill('SIGINT');

  const calls = (await Promise.all([caller.result(), callee.result()])).map((result) => result.calls[0]);
  const streams = calls.map((call) => call.streams[0]);
  expect(calls.map(({ digits }) => digits)).toEqual(['42', '1#']);
  expect(
    streams.map(({ security, sent }) => `${security.split(' ')[0]} ${sent.codec.split('/')[0]}`),
  ).toEqual(expected);
  expect(streams.map(({ pair }) => proxy.relays(pair.remote.port))).toEqual([true, true]);
});

test('a plain call that becomes WebRTC on the way survives a hold', JUDGES_AUDIO, async () => {
  const [a, b] = [end(450), end(700)];
  const callee = await answering(b.args);
  const proxy = await rtpengine(callee.port, WEBRTC);
  const { account, running } = await runningCm([...a.args, '--codec', 'PCMU']);
  const log = () => running.stderr + callee.stderr + proxy.running.stderr;
  const call = await account.call(proxy.uri);
  await bothHear(a, b, log);
  await call.hold(true);
  await callee.prints('put on hold');
  await call.hold(false);
  await callee.prints('taken off hold');
  await bothHear(a, b, log);
  await call.hangUp();

  const [stream] = (await callee.result()).calls[0].streams;
  expect([stream.transport, stream.security.split(' ')[0]]).toEqual(['ice', 'dtls']);
});
