import { join } from 'node:path';
import { expect, test } from 'vitest';
import { baresip } from '../../support/baresip.js';
import { JUDGES_AUDIO, scratch, until } from '../../support/process.js';
import { answering, command, runningCm } from '../../support/sip-commands.js';
import { HOST } from '../../support/sip-port.js';
import { hears, toneFile } from '../../support/tones.js';

const [OUR_HZ, THEIR_HZ] = [450, 700];
const MEDIAENC = { none: '', sdes: ';mediaenc=srtp-mand', dtls: ';mediaenc=dtls_srtp' };

function audio() {
  const recording = join(scratch(), 'heard.wav');
  return { recording, args: ['--play', toneFile(OUR_HZ), '--loop', '--record', recording] };
}

/** In each direction: every codec and every security, and every security with ICE. SIP_FULL=1 runs every mix. */
const QUICK = ['PCMU none', 'G722 sdes', 'opus dtls', 'opus none ice', 'PCMU sdes ice', 'G722 dtls ice'];
const FULL = ['PCMU', 'G722', 'opus'].flatMap((codec) =>
  Object.keys(MEDIAENC).flatMap((security) => [`${codec} ${security}`, `${codec} ${security} ice`]),
);
const cases = (process.env.SIP_FULL ? FULL : QUICK).flatMap((mix) => [`to ${mix}`, `from ${mix}`]);

test.each(cases)('audio and keys go both ways in a call %s', JUDGES_AUDIO, async (name) => {
  const [direction, codec, security, ice] = name.split(' ');
  const peer = await baresip({
    codec,
    toneHz: THEIR_HZ,
    account: MEDIAENC[security] + (ice ? ';medianat=ice' : ''),
  });
  const { recording, args } = audio();
  // The pause lets baresip finish its own handshake.
  args.push('--dtmf', ',1#', '--expect-dtmf', '59', '--expect-audio');
  const offered = [...(security === 'none' ? [] : ['--security', security]), ...(ice ? ['--ice'] : [])];
  const ours = direction === 'to' ? command(['call', peer.uri, ...args, ...offered]) : await answering(args);
  if (direction === 'from') peer.command('dial', `sip:alice@${HOST}:${ours.port}`);

  const log = () => ours.stderr + peer.running.stdout;
  await hears(recording, THEIR_HZ, log);
  await hears(peer.recording(), OUR_HZ, log);
  for (const key of '59') {
    peer.command('sndcode', key);
    await ours.prints(`received the key ${key}`);
  }
  await until(
    () => `our keys, not "${peer.digits()}"`,
    () => peer.digits() === '1#',
  );
  if (direction === 'to') ours.child.kill('SIGINT');
  else peer.command('hangup');
  await peer.event('CALL_CLOSED');

  const { status, calls } = await ours.result();
  expect({ ...calls[0], status }).toMatchObject({ status: 0, digits: '59', problems: [] });
  const [stream] = calls[0].streams;
  expect([stream.sent.codec, stream.received.codec]).toEqual(Array(2).fill(expect.stringContaining(codec)));
  expect([stream.security.split(' ')[0], stream.transport]).toEqual([security, ice ?? 'raw']);
});

test.each([
  ['to', 'none', ''],
  ['from', 'sdes', ''],
  ['to', 'dtls', ';medianat=ice'],
])('either end can hold a call %s baresip, with security %s%s', async (direction, security, nat) => {
  const peer = await baresip({ account: MEDIAENC[security] + nat });
  const { recording, args } = audio();
  const keyed = security === 'none' ? {} : { 'media-encryption': 'required', 'media-keying': security };
  const { account, port, running } = await runningCm(args, { ...keyed, ice: nat ? 'offered' : 'off' });
  let loops = 0;
  const echoed = async () => {
    await peer.event('CALL_RTPESTAB');
    // A hold breaks baresip's loop from its speaker to its microphone, so each check makes a new one.
    loops++;
    for (const end of ['ausrc', 'auplay']) peer.command(end, `aubridge,loop${loops}`);
    await hears(recording, OUR_HZ, () => running.stderr + peer.running.stdout);
  };
  if (direction === 'from') peer.command('dial', `sip:alice@${HOST}:${port}`);
  const call = direction === 'to' ? await account.createCall(peer.uri) : (await account.next('call'))[0];
  await call.accept();
  await echoed();

  const offers = () =>
    peer.events.filter(({ type, param }) => type === 'CALL_REMOTE_SDP' && param === 'offer').length;
  for (const held of [true, false]) {
    const before = offers();
    await call.hold(held);
    await until('baresip to get our offer', () => offers() > before);
  }
  await echoed();

  for (const [action, held] of [
    ['hold', true],
    ['resume', false],
  ]) {
    await until(`baresip to ${action}`, async () => call.remoteHeld === held || peer.command(action));
  }
  await echoed();
  await call.hangUp();
  expect((await peer.event('CALL_CLOSED')).param).toMatch(/reset by peer/);
});
