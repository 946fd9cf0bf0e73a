import { join } from 'node:path';
import { expect, test } from 'vitest';
import { privateBus } from '../../support/bus.js';
import { listener } from '../../support/listener.js';
import { loopbackPair } from '../../support/loopback.js';
import { JUDGES_AUDIO, run, scratch, start, until } from '../../support/process.js';
import { farstreamProgram } from '../../support/rakia.js';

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
