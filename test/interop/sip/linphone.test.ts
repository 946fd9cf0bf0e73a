import { join } from 'node:path';
import { expect, test } from 'vitest';
import { linphone } from '../../support/linphone.js';
import { JUDGES_AUDIO, scratch, until } from '../../support/process.js';
import { answering, command, runningCm } from '../../support/sip-commands.js';
import { HOST } from '../../support/sip-port.js';
import { hears, toneFile, toneMs } from '../../support/tones.js';

const [OUR_HZ, THEIR_HZ] = [450, 700];

function audio() {
  const recording = join(scratch(), 'heard.wav');
  return { recording, args: ['--play', toneFile(OUR_HZ), '--loop', '--record', recording] };
}

test.each([
  ['to', 'none', {}, []],
  ['from', 'sdes', { encryption: 'srtp', video: true }, []],
  ['to', 'dtls', { encryption: 'dtls', ice: true }, ['--ice', '--security', 'dtls']],
])(
  'audio and keys go both ways in a call %s linphone, with security %s',
  JUDGES_AUDIO,
  async (direction, security, options, flags) => {
    const peer = await linphone({ toneHz: THEIR_HZ, ...options });
    const { recording, args } = audio();
    args.push('--dtmf', ',1#', ...flags);
    const ours = direction === 'to' ? command(['call', peer.uri, ...args]) : await answering(args);
    if (direction === 'from') peer.say(`call sip:alice@${HOST}:${ours.port}`);

    const log = () => ours.stderr + peer.running.stdout;
    await hears(recording, THEIR_HZ, log);
    peer.say('59');
    await ours.prints('received the key 9');
    await peer.running.prints(/Receiving tone 1.*Receiving tone #/s);
    peer.say('terminate');

    const { status, calls } = await ours.result();
    await until('linphone to have heard us', () => toneMs(peer.recording, OUR_HZ) >= 600);
    expect({ ...calls[0], status }).toMatchObject({ status: 0, digits: '59' });
    expect(calls[0].streams.map((stream) => [stream.type, stream.security.split(' ')[0]])).toEqual([
      ['audio', security],
    ]);
  },
);

test('either end can hold an encrypted call with linphone', JUDGES_AUDIO, async () => {
  const peer = await linphone({ toneHz: THEIR_HZ, encryption: 'srtp' });
  const { recording, args } = audio();
  const { account, running } = await runningCm(args, { 'media-encryption': 'required' });
  const heard = () => hears(recording, THEIR_HZ, () => running.stderr + peer.running.stdout);
  const call = await account.call(peer.uri);
  await heard();

  await call.hold(true);
  await peer.running.prints(/paused by/);
  await call.hold(false);
  await heard();

  peer.say('pause');
  await peer.running.prints(/is now paused/);
  await until('to be held', () => call.remoteHeld);
  peer.say('resume');
  await until('to be taken off hold', () => !call.remoteHeld);
  await heard();
});
