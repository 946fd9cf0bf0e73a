import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { privateBus } from '../../support/bus.js';
import { listener } from '../../support/listener.js';
import { loopbackPair } from '../../support/loopback.js';
import { JUDGES_AUDIO, run, scratch, start, until } from '../../support/process.js';
import { farstreamProgram } from '../../support/rakia.js';
import { accountWithPeer, sdp } from '../../support/sip-cm.js';
import { toneFile } from '../../support/tones.js';

test.each(['caller', 'callee'])(
  'Farstream streams for the %s, through hold and mute',
  JUDGES_AUDIO,
  async (role) => {
    const [tone, heard] = ['tone.wav', 'heard.wav'].map((name) => join(scratch(), name));
    await run('sox', ['-n', '-r', '8000', '-b', '16', tone, 'synth', '1', 'sine', '500', 'vol', '0.25']);
    const network = await privateBus();
    const ours = await listener(network, '192.0.2.1');
    const { alice, bob } = await loopbackPair(network, {
      media: { [role === 'caller' ? 'bob' : 'alice']: ours.handler },
    });
    const attach = ({ busName, path }) =>
      start(farstreamProgram(), ['attach', busName, path, '--play', tone, '--record', heard], {
        env: network.env,
      });

    const ringing = bob.next('call');
    const caller = await alice.call('bob');
    const theirs = role === 'caller' ? caller : (await ringing)[0];
    const farstream = attach(theirs);
    const [callee] = await ringing;
    await callee.accept();
    await Promise.all([theirs.active(), ours.hears(1)]);
    await until('Farstream to hear the tone', async () =>
      /Maximum amplitude: +0\.2/.test((await run('sox', ['--ignore-length', heard, '-n', 'stat'])).stderr),
    );

    for (const silence of [(on) => theirs.hold(on), (on) => theirs.mute(on)]) {
      await silence(true);
      await ours.hears(0);
      await silence(false);
      await ours.hears(1);
    }
    await caller.hangUp();
    expect([await farstream.exited, farstream.stderr]).toEqual([0, '']);
  },
);

test('Farstream follows a SIP call through two forks and an INVITE with no SDP', async () => {
  const network = await privateBus();
  const { account, peer, next, target } = await accountWithPeer({}, { network });
  /** A far end with one codec. `hears` waits for a packet in it. */
  const party = async (payloadType) => {
    const socket = createSocket('udp4').bind(0, '192.0.2.1');
    onTestFinished(() => socket.close());
    await once(socket, 'listening');
    const types = new Set();
    socket.on('message', (packet) => types.add(packet[1] & 127));
    const body = sdp(`m=audio ${socket.address().port} RTP/AVP ${payloadType}`, 'c=IN IP4 192.0.2.1');
    return { body, types, hears: () => until(`payload type ${payloadType}`, () => types.has(payloadType)) };
  };
  const [ringback, callee, transferee] = await Promise.all([8, 0, 8].map(party));
  const call = await account.call(target);
  const args = ['attach', call.busName, call.path, '--play', toneFile(500, { rateHz: 8000, seconds: 30 })];
  start(farstreamProgram(), [...args, '--record', join(scratch(), 'heard.wav')], { env: network.env });

  const invite = await next('INVITE');
  peer.reply(invite, 183, { body: callee.body });
  peer.reply(invite, 183, { tag: 'tone', body: ringback.body });
  peer.reply(invite, 200);
  await callee.hears();
  peer.request('INVITE', invite);
  peer.request('ACK', await next(200), { body: transferee.body });
  await transferee.hears();
  expect([call.state, ringback.types.size]).toEqual(['Active', 0]);
});
