import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { privateBus } from '../../support/bus.js';
import { CLI, run, scratch, start, until } from '../../support/process.js';

const selftest = (args, options?) => run(process.execPath, [CLI, 'selftest', ...args], options);
const words = (text) => text.split(' ');

async function verdictOf(args, options?) {
  const { status, stdout, stderr } = await selftest([...args, '--json'], options);
  expect(stdout, stderr).not.toBe('');
  return { status, ...JSON.parse(stdout) };
}

async function soundFile(seconds) {
  const path = `${scratch()}/in.wav`;
  await run('sox', [
    ...words('-R -n -r 8000 -b 16'),
    path,
    ...words(`synth ${seconds} pinknoise tremolo 3 90 vol 0.5`),
  ]);
  return path;
}
const secondsOf = async (path) => Number((await run('soxi', ['-D', path])).stdout);

test('with nothing but Node, it shows each step and the figures', async () => {
  const { status, stdout, stderr } = await selftest(words('--dtmf 1#'), { env: { PATH: '/nonexistent' } });
  expect(stderr).toMatch(
    /A calls B[^]*B answers[^]*B: media is arriving[^]*B: got the digit #[^]*A hangs up/,
  );
  expect(stdout).toMatch(
    /codec +opus[^]*127\.0\.0\.1[^]*set-up time +\d+ ms[^]*delay +\d+ ms[^]*sent 1#, received 1#/,
  );
  expect(status).toBe(0);
});

test.each(['private', 'session'])('--bus %s spawns handlers, and B records what A plays', async (bus) => {
  const [play, record, report] = [await soundFile(1), `${scratch()}/out.wav`, `${scratch()}/report.html`];
  const env = bus === 'session' ? (await privateBus()).env : {};
  const args = [
    '--bus',
    bus,
    '--play',
    play,
    '--record',
    record,
    '--report',
    report,
    ...words('--codec PCMA --dtmf 42'),
  ];
  expect(await verdictOf(args, { env })).toMatchObject({
    status: 0,
    codec: 'PCMA/8000',
    digitsReceived: '42',
  });
  expect(await secondsOf(record)).toBeGreaterThan(1);
  expect(readFileSync(report, 'utf8')).toMatch(/<svg[^]*agreed on PCMA/);
});

const PATHS = [
  ...['raw', 'ice'].flatMap((transport) =>
    ['none', 'sdes', 'dtls'].map((security) => [transport, security, []]),
  ),
  ['ice', 'dtls', ['--ice-backend', 'datachannel']],
];

test.each(PATHS)('every codec passes over %s with security %s %j', async (transport, security, more) => {
  for (const codecs of [words('opus G722'), words('PCMU PCMA L16')]) {
    const args = [
      ...words(`--transport ${transport} --security ${security} --duration 0.7 --dtmf 7`),
      ...more,
    ];
    const verdicts = await Promise.all(codecs.map((codec) => verdictOf([...args, '--codec', codec])));
    expect(verdicts.map((it) => [it.failures, it.codec.split('/')[0], it.security.split(' ')[0]])).toEqual(
      codecs.map((codec) => [[], codec, security]),
    );
  }
});

test('an impaired link shows in the figures, and a dead one fails', async () => {
  const [impaired, dead] = await Promise.all([
    verdictOf(words('--codec PCMU --loss 10 --jitter 60 --duration 3')),
    verdictOf(words('--loss 100 --media-timeout 1')),
  ]);
  expect(impaired.failures).toEqual([]);
  expect(impaired.lossPercent).toBeGreaterThan(4);
  expect(impaired.b[0].received.jitterMs).toBeGreaterThan(8);
  expect(dead).toMatchObject({
    status: 1,
    failures: expect.arrayContaining(["A's audio did not arrive at B"]),
  });
});

test('a silent file is not passed off as audio that arrived', async () => {
  const silence = `${scratch()}/silence.ul`;
  writeFileSync(silence, Buffer.alloc(4000, 0xff));
  const { stdout } = await selftest(['--play', silence, '--duration', '0.3']);
  expect(stdout).toContain('PASS: packets arrived both ways, but A played only silence');
});

test('an empty standard input fails', async () => {
  const result = await selftest(words('--play - --duration 0.3'), { stdio: ['ignore', 'pipe', 'pipe'] });
  expect(result).toMatchObject({ status: 1, stdout: expect.stringContaining('it holds no audio') });
});

test('--echo gives A its own sound back', async () => {
  const { failures, a } = await verdictOf(words('--echo --codec PCMU --duration 1'));
  expect(failures).toEqual([]);
  expect(a[0].received.audibleMs).toBeGreaterThan(500);
});

test.each(['SIGINT', 'SIGTERM'])('%s hangs up and completes the recording', async (signal) => {
  const record = `${scratch()}/out.wav`;
  const running = start(process.execPath, [
    CLI,
    'selftest',
    '--record',
    record,
    ...words('--codec PCMU --duration 60'),
  ]);
  await running.prints(/B: media is arriving/);
  await until('some sound', () => statSync(record).size > 8000);
  running.child.kill(signal);
  expect(await running.exited, running.stdout).toBe(0);
  expect(await secondsOf(record)).toBeCloseTo((statSync(record).size - 44) / 16_000, 1);
});

test.each([
  ['--transport raw --ice-backend datachannel', /datachannel.*ICE/i],
  ['--ice-backend datachannel --security sdes', /datachannel.*DTLS/i],
  ['--security none --encryption required', /contradicts/],
  ['--codec G729', /G729.*PCMU/],
  ['--transport tcp', /--transport "tcp": expected one of raw, ice/],
  ['--duration -1', /--duration "-1": expected a number/],
  ['--loss 5%', /--loss "5%": expected a number from 0 to 100/],
  ['--dtmf 12x', /--dtmf "12x": expected 0-9/],
  ['--play', /--play needs a value/],
  ['--play --json', /--play needs a value/],
  ['--json=yes', /--json takes no value/],
  ['--nonesuch', /unknown option --nonesuch/],
  ['extra', /too many arguments/],
  ['--play /nonexistent.wav', /nonexistent\.wav/],
  ['--record /nonexistent/out.wav', /cannot write/],
  ['--record - --json', /both want stdout/],
  ['--bus private --play -', /needs --bus memory/],
])('%s is a usage error', async (args, message) => {
  expect(await selftest(words(args))).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('it does not record over the file that it plays', async () => {
  const play = await soundFile(0.2);
  const before = readFileSync(play);
  expect(await selftest(['--play', play, '--record', play])).toMatchObject({ status: 2 });
  expect(readFileSync(play).equals(before)).toBe(true);
  writeFileSync(play, 'not sound');
  expect(await selftest(['--play', play])).toMatchObject({ status: 2 });
});
