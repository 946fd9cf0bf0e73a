import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ClientConference } from '../../../src/client/index.js';
import { declareInterface, HandleType, toQualified, tp } from '../../../src/spec/index.js';
import { baresip } from '../../support/baresip.js';
import { privateBus } from '../../support/bus.js';
import { CLI, JUDGES_AUDIO, run, scratch, start, until } from '../../support/process.js';
import { runningCm } from '../../support/sip-commands.js';
import { toneFile } from '../../support/tones.js';

const TONES = { alice: 400, bob: 1100, carol: 1900, dave: 2700 };
const BLOCK_MS = 100;
const TP = 'org.freedesktop.Telepathy';
const DISPATCHER = declareInterface(`${TP}.ChannelDispatcher`, {
  methods: { CreateChannel: 'o Account, a{sv} Properties, x Time, s Handler -> o Request' },
});
const REQUEST = declareInterface(`${TP}.ChannelRequest`, { methods: { Proceed: '' } });

/** Who is heard in each block of a 16-bit WAV file, which may still be growing: `alice+bob`, for example. */
function voices(path) {
  const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  const start = bytes.indexOf('data') + 8;
  if (start < 8) return [];
  const format = bytes.indexOf('fmt ');
  const [frameBytes, rateHz] = [2 * bytes.readUInt16LE(format + 10), bytes.readUInt32LE(format + 12)];
  const size = (rateHz * BLOCK_MS) / 1000;
  const amplitude = (at, frequencyHz) => {
    let [real, imaginary] = [0, 0];
    for (let index = 0; index < size; index++) {
      const sample = bytes.readInt16LE(at + index * frameBytes);
      real += sample * Math.cos((2 * Math.PI * frequencyHz * index) / rateHz);
      imaginary += sample * Math.sin((2 * Math.PI * frequencyHz * index) / rateHz);
    }
    return (2 * Math.hypot(real, imaginary)) / size;
  };
  const blocks = [];
  // Each tone is sent at 8192, so this hears a leak that is 20 dB down.
  for (let at = start; at + size * frameBytes <= bytes.length; at += size * frameBytes)
    blocks.push(
      Object.keys(TONES)
        .filter((name) => amplitude(at, TONES[name]) > 800)
        .join('+'),
    );
  return blocks;
}

/** Waits until the last half second of a recording has these voices alone, and checks that it never had `own`. */
async function hears(recording, expected, own) {
  const latest = () => voices(recording()).slice(-5);
  await until(
    () => `${expected}; heard ${latest()}`,
    () => latest().filter((block) => block === expected).length === 5,
    40_000,
  );
  expect(voices(recording()).filter((block) => block.includes(own))).toEqual([]);
}

const parties = async () => [
  await baresip({ user: 'bob', codec: 'PCMU', toneHz: TONES.bob }),
  await baresip({ user: 'carol', codec: 'opus', toneHz: TONES.carol }),
];

/** Alice, on our manager, has a call with each of them. */
async function aliceCalls(phones) {
  const record = join(scratch(), 'heard.wav');
  const { account } = await runningCm([
    '--play',
    toneFile(TONES.alice, { seconds: 100 }),
    '--record',
    record,
  ]);
  const calls = [];
  for (const { uri } of phones) {
    calls.push(await account.call(uri));
    await calls.at(-1).active();
  }
  return { account, calls, record };
}

test(
  'two baresips with different codecs and rates, and the user, each hear the other two',
  JUDGES_AUDIO,
  async () => {
    const [bob, carol] = await parties();
    const { account, calls, record } = await aliceCalls([bob, carol]);
    await hears(bob.recording, 'alice', 'bob');

    const conference = await ClientConference.create(account, { calls });
    await hears(bob.recording, 'alice+carol', 'bob');
    await hears(carol.recording, 'alice+bob', 'carol');
    await hears(() => `${record}.2`, 'bob+carol', 'alice');

    await conference.call.mute(true);
    await hears(bob.recording, 'carol', 'bob');
    await conference.call.mute(false);
    await conference.call.hold(true);
    await hears(carol.recording, 'bob', 'carol');
    await conference.call.hold(false);

    await conference.remove([carol.uri]);
    await carol.event('CALL_CLOSED');
    await hears(bob.recording, 'alice', 'bob');
    await conference.call.hangUp();
    await bob.event('CALL_CLOSED');
  },
);

test('a call that is split off has the user alone, while the others talk on', JUDGES_AUDIO, async () => {
  const [bob, carol] = await parties();
  const dave = await baresip({ user: 'dave', toneHz: TONES.dave });
  const { account, calls, record } = await aliceCalls([bob, carol, dave]);
  const conference = await ClientConference.create(account, { calls });
  await hears(bob.recording, 'alice+carol+dave', 'bob');

  await conference.split(calls[0]);
  await hears(bob.recording, 'alice', 'bob');
  await hears(() => record, 'bob', 'alice');
  await hears(carol.recording, 'dave', 'carol');

  await conference.merge(calls[0]);
  await conference.call.hold(false);
  await hears(carol.recording, 'alice+bob+dave', 'carol');

  // The last to leave ends the conference, and must still get its own audio back.
  for (const call of calls) await conference.split(call);
  await conference.call.ended;
  await hears(dave.recording, 'alice', 'dave');
});

test("`handle`, given a conference by Mission Control, finds and mixes its invitees' calls", async () => {
  const [bob, carol] = await parties();
  const network = await privateBus();
  const home = scratch();
  const folders = { HOME: home, XDG_DATA_HOME: home, XDG_CACHE_HOME: home, XDG_CONFIG_HOME: home };
  const env = { ...network.env, ...folders, GIO_USE_NETWORK_MONITOR: 'base', GSETTINGS_BACKEND: 'memory' };
  const cli = (...args) => start(process.execPath, [CLI, ...args, '--verbose'], { env });
  const cm = cli('cm', '--no-media');
  const handle = cli('handle', '--play', toneFile(TONES.alice, { seconds: 100 }));
  await Promise.all([cm.prints(/waiting for/, 60_000), handle.prints(/waiting for/, 60_000)]);
  start('/usr/lib/telepathy/mission-control-5', [], { env });

  const bus = await network.connect();
  const control = await until('Mission Control', () =>
    bus.peer(`${TP}.AccountManager`).catch(() => undefined),
  );
  const tool = async (...args) => (await run('mc-tool', args, { env })).stdout.trim();
  const account = await tool(
    'add',
    'tpmedia/sip',
    'test',
    'string:account=alice@example.org',
    'bool:use-registrar=false',
  );
  await tool('enable', account);
  await tool('request', account, 'busy', 'hosting');
  await until(
    'the presence',
    async () => /Current: busy \(6\) "hosting"/.test(await tool('show', account)),
    60_000,
  );

  const request = await control.proxy('/org/freedesktop/Telepathy/ChannelDispatcher', DISPATCHER).call(
    'CreateChannel',
    `/org/freedesktop/Telepathy/Account/${account}`,
    {
      ...toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: HandleType.None }),
      ...toQualified(tp.Conference, { InitialInviteeIDs: [bob.uri, carol.uri] }),
    },
    0n,
    '',
  );
  await control.proxy(request, REQUEST).call('Proceed');
  await hears(bob.recording, 'alice+carol', 'bob');
  await hears(carol.recording, 'alice+bob', 'carol');

  bob.command('hangup');
  await hears(carol.recording, 'alice', 'carol');
  handle.child.kill();
  await carol.event('CALL_CLOSED');
});
