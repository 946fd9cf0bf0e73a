import { expect, test } from 'vitest';
import { privateBus } from '../../support/bus.js';
import { CLI, PYTHON, run, scratch } from '../../support/process.js';
import { scriptedCm } from '../../support/scripted-cm.js';

const CODEC_NEGOTIATION_FAILED = 2;
const NETWORK_ERROR = 4;

async function callFor(kind, options = [], handler?) {
  const { env } = await privateBus();
  const noise = `${scratch()}/noise.wav`;
  await run('sox', ['-R', '-n', '-r', '8000', '-b', '16', noise, 'synth', '2', 'pinknoise', 'vol', '0.3']);
  const attach = [CLI, 'attach', '--json', '--media-address=127.0.0.1', '--loop', '--play', noise];
  const args = ['test/peers/old_cm.py', ...options, kind, '--', process.execPath, ...(handler ?? attach)];
  const { stdout, stderr } = await run(PYTHON, args, { env });
  expect(stdout, stderr).not.toBe('');
  const result = JSON.parse(stdout);
  expect(result.status, stderr).toBe(0);
  return {
    ...result,
    members: result.calls.map(([member]) => member),
    argsOf: (member) => result.calls.filter((call) => call[0] === member).map((call) => call.slice(1)),
  };
}

const receivedBy = ({ output }) => JSON.parse(output).calls[0].streams[0].received;

test('a StreamedMedia manager gets audio, DTMF in three ways, and hold', async () => {
  const call = await callFor('streamed-media', ['--nat', 'stun']);
  const { phases, members, argsOf } = call;
  expect(members.slice(0, 14)).toEqual([
    'GetSessionHandlers',
    'Ready',
    'SupportedFeedbackMessages',
    'SupportedHeaderExtensions',
    'Ready',
    'NewNativeCandidate',
    'NativeCandidatesPrepared',
    'SupportedFeedbackMessages',
    'SupportedHeaderExtensions',
    'SupportedCodecs',
    'StreamState',
    'refused NewActiveTransportPair',
    'NewActiveCandidatePair',
    'StreamState',
  ]);
  expect(argsOf('SupportedCodecs')[0][0].map(([type]) => type)).toEqual([0, 101]);
  expect(argsOf('SupportedHeaderExtensions')[1][0].map(([id]) => id)).toEqual([3]);
  expect(argsOf('NewNativeCandidate')[0][1].map(([component]) => component)).toEqual([1, 2]);
  expect(argsOf('NewActiveCandidatePair')).toEqual([[argsOf('NewNativeCandidate')[0][0], 'R1']]);
  expect([argsOf('CodecChoice'), argsOf('StreamState')]).toEqual([[[0]], [[1], [2]]]);
  expect(phases).toMatchObject({
    'before sending': { packets: 0 },
    event: { events: [[101, 1]] },
    'named event': { events: [[110, 2]] },
    sound: { events: [] },
    held: { packets: 0 },
    closed: { packets: 0 },
  });
  expect(Math.min(phases.talking.audible, phases.resumed.audible)).toBeGreaterThan(8);
  expect(JSON.parse(call.output).calls[0].streams[0].sent.digits).toBe('123');
  expect(receivedBy(call).audibleMs).toBeGreaterThan(400);
});

test.each([
  [['--nat', 'gtalk-p2p'], NETWORK_ERROR, '"gtalk-p2p" is not supported'],
  [['--codec', 'X-NONE'], CODEC_NEGOTIATION_FAILED, 'no codec in common'],
])('a StreamedMedia manager with %j gets an Error', async (options, code, message) => {
  const { argsOf } = await callFor('streamed-media', options);
  expect(argsOf('Error')).toEqual([[code, expect.stringContaining(message)]]);
});

test('a Call1 manager of spec 0.24 gets audio, DTMF, pause and hold', async () => {
  const call = await callFor('call-0.24');
  const { phases, members, argsOf } = call;
  expect(members.filter((member) => member.startsWith('refused'))).toEqual([]);
  const contact = 'org.freedesktop.Telepathy.Call1.Content.MediaDescription.RemoteContact';
  expect(argsOf('Accept').map(([description]) => description[contact])).toEqual([7, 7]);
  expect(phases).toMatchObject({
    event: { events: [[101, 1]] },
    paused: { packets: 0 },
    held: { packets: 0 },
  });
  expect(Math.min(phases.talking.audible, phases.resumed.audible)).toBeGreaterThan(8);
  expect(receivedBy(call)).toMatchObject({ digits: '1', audibleMs: expect.toSatisfy((ms) => ms > 400) });
});

test('a Call1 manager of spec 0.24 gets updates and refusals in its own signatures', async () => {
  const program = `import { attach } from 'telepathy-media';
    const call = await attach(...process.argv.slice(1), { addresses: ['127.0.0.1'] });
    const off = call.on('flowing', () => (off(), call.setCodecs(['PCMA', 'PCMU'])));`;
  const updated = await callFor('call-0.24', [], ['--input-type=module', '-e', program]);
  expect(updated.argsOf('UpdateLocalMediaDescription')).toEqual([[7, expect.any(Object)]]);
  expect((await callFor('call-0.24', ['--codec', 'X-NONE'])).members).toContain('Reject');
});

test('a Call.DRAFT channel is named', async () => {
  const cm = await scriptedCm();
  cm.channel.values.ChannelType = 'org.freedesktop.Telepathy.Channel.Type.Call.DRAFT';
  await expect(cm.attach()).rejects.toThrow(/Call\.DRAFT, the draft before Call1, is not supported/);
});
