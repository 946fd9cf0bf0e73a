import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { coturn } from '../../support/coturn.js';
import { CLI, JUDGES_AUDIO, run, scratch, start, until } from '../../support/process.js';
import { answering, command, runningCm } from '../../support/sip-commands.js';
import { toneFile, toneMs } from '../../support/tones.js';

const cli = (...args) => run(process.execPath, [CLI, ...args.map(String)]);

describe('call and answer', () => {
  test.each([
    [['call', 'bob@'], 'expected a host'],
    [['call', 'bob@127.0.0.1\r\nX: y'], 'expected a SIP address'],
    [['call', 'tel:1'], 'needs --account'],
    [['call', '2130706433'], 'needs --account'],
    [['call', '+1 (555) 010'], 'needs --account'],
    [['call', '127.0.0.1', '--account', 'sip:alice:secret@127.0.0.1'], 'can read a command line'],
    [['call', '127.0.0.1', '--play', 'missing.wav'], 'missing.wav'],
    [['call', '127.0.0.1', '--password-file', 'missing'], 'cannot read the password'],
    [['call', '127.0.0.1', '--set', 'password=x'], 'can read a command line'],
    [['call', '127.0.0.1', '--set', 'colour=red'], '"colour" is unknown'],
    [['answer', '--transport', 'tls'], 'use --account'],
    [['cm', '--no-media', '--echo'], 'no effect'],
  ])('%j is wrong usage', async (args, message) => {
    expect(await cli(...args)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  test(
    'a call over IPv6 lasts as long as its file, and leaves a recording and a report',
    JUDGES_AUDIO,
    async () => {
      const [recording, report] = ['echo.wav', 'call.html'].map((name) => join(scratch(), name));
      const callee = await answering([
        '--echo',
        '--codec',
        'PCMU',
        '--expect-dtmf',
        '42',
        '--media-address',
        '::1',
      ]);
      const outputs = ['--record', recording, '--report', report, '--media-address', '::1'];
      const caller = await cli(
        'call',
        `[::1]:${callee.port}`,
        '--play',
        toneFile(450, { seconds: 4 }),
        '--dtmf',
        '42',
        ...outputs,
      );
      expect(caller).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/answered in \d+ ms, ended by us.*loss/),
      });
      expect(caller.stderr).toMatch(/calling.*ringing.*answered.*media path \[::1\]/s);
      expect(await callee.result()).toMatchObject({ status: 0, calls: [{ digits: '42' }] });
      expect(toneMs(recording, 450)).toBeGreaterThan(0);
      expect(readFileSync(report, 'utf8')).toContain('<svg');
    },
  );

  test('video goes with the call', async () => {
    const [played, recorded] = ['in.ivf', 'out.ivf'].map((name) => join(scratch(), name));
    execFileSync('ffmpeg', [
      '-v',
      'error',
      '-f',
      'lavfi',
      '-i',
      'testsrc=s=160x120:r=10:d=2',
      '-c:v',
      'libvpx',
      '-g',
      '5',
      played,
    ]);
    const callee = await answering(['--codec', 'PCMU,VP8', '--record-video', recorded]);
    const caller = command(['call', `127.0.0.1:${callee.port}`, '--play-video', played]);
    for (const end of [caller, callee]) expect((await end.excusedResult()).status).toBe(0);
    expect(readFileSync(recorded).subarray(-200)).toEqual(readFileSync(played).subarray(-200));
  });

  test('what was expected and did not happen sets the exit status', async () => {
    const callee = await answering(['--codec', 'PCMU']);
    const expectations = ['--expect-dtmf', '1', '--expect-audio', '--max-loss', 5];
    const { status, stdout } = await cli(
      'call',
      `127.0.0.1:${callee.port}`,
      '--duration',
      2,
      ...expectations,
    );
    expect([status, stdout]).toEqual([
      1,
      expect.stringContaining('failed: expected the keys 1, got none; only silence'),
    ]);
  });

  test('a failure is told in plain words', async () => {
    const { port } = await answering(['--forever', '--max-calls', 1, '--codec', 'PCMU']);
    const failure = async (...args) => (await cli('call', ...args)).stdout;
    expect(await failure(`127.0.0.1:${port}`, '--codec', 'PCMA')).toMatch(
      'no codec or encryption in common (488)',
    );
    expect(await failure(`127.0.0.1:${port}`, '--count', 3, '--rate', 100, '--duration', 2)).toMatch(
      /^1 succeeded, 2 failed.*\n {2}2 x busy \(486\)/,
    );
    expect(await failure(`127.0.0.1:${port + 1}`, '--transport', 'tcp')).toMatch(
      'the connection was refused',
    );
    expect(await failure(`127.0.0.1:${port + 1}`, '--timeout', 0.2)).toMatch('no answer in 0.2 s');
    expect((await cli('answer', '--port', port)).stdout).toMatch('another program has that port');
    expect(await cli('answer', '--port', 0, '--timeout', 0.1)).toMatchObject({
      status: 1,
      stdout: 'failed: no call came in 0.1 s\n',
    });
  });

  test('a run that is stopped before its last call has failed', async () => {
    const callee = await answering(['--count', 3, '--codec', 'PCMU', '--verbose']);
    const caller = command([
      'call',
      `127.0.0.1:${callee.port}`,
      '--count',
      2,
      '--rate',
      0.001,
      '--duration',
      600,
    ]);
    await callee.prints(/got from .*ACK/, 60_000);
    for (const [end, planned] of [
      [caller, 2],
      [callee, 3],
    ]) {
      end.child.kill('SIGINT');
      expect(await end.result()).toMatchObject({ status: 1, error: `stopped after 1 of ${planned} calls` });
    }
  });

  test('keys that the call was too short for are named in plain words', async () => {
    const { port } = await answering(['--codec', 'PCMU']);
    const { stderr } = await cli('call', `127.0.0.1:${port}`, '--duration', 0.05, '--dtmf', '1,,2');
    expect(stderr).toContain('not all of the keys were sent: the call ended first');
  });

  test("the help says whom `answer` lets in, and the account's default for encryption", async () => {
    expect((await cli('answer', '--help')).stdout).toMatch(/anyone.*--encryption.*offer clear media/s);
  });

  test('a terminal shows the quality as the call goes on', async () => {
    const { port } = await answering();
    const terminal = start('script', [
      '-qc',
      `'${process.execPath}' '${CLI}' call 127.0.0.1:${port}`,
      '/dev/null',
    ]);
    expect(await terminal.prints(/\r.\[Kopus\/48000, \d+ packets sent/, 60_000)).toBeTruthy();
  });
});

test('cm: SIGTERM refuses new calls and keeps the running one; a second signal ends it', async () => {
  const { running, account, port } = await runningCm(['--echo', '--codec', 'PCMU']);
  account.on('call', (call) => void call.accept());
  const recording = join(scratch(), 'echo.wav');
  const caller = command([
    'call',
    `127.0.0.1:${port}`,
    '--play',
    toneFile(450),
    '--loop',
    '--record',
    recording,
  ]);
  await caller.prints('media is arriving', 60_000);

  running.child.kill('SIGTERM');
  await running.prints('waiting for 1 to end');
  expect((await cli('call', `127.0.0.1:${port}`)).stdout).toMatch('service unavailable (503)');
  await expect(account.call('sip:127.0.0.1:9')).rejects.toThrow('shutting down');
  const heardMs = toneMs(recording, 450);
  await until('more of the echo', () => toneMs(recording, 450) > heardMs + 300);

  running.child.kill('SIGTERM');
  expect(await caller.excusedResult()).toMatchObject({ status: 0, calls: [{ endedBy: 'remote' }] });
  expect(await running.exited).toBe(0);
});

test("the account's STUN and TURN servers reach the handler", async () => {
  const { stun, relay, server } = await coturn('127.0.6.1');
  const { username, password, host } = relay('tcp');
  const callee = await answering(['--codec', 'PCMU']);
  const servers = ['--stun', stun.host, '--turn', `${username}@${host}`, '--set', 'turn-transport=tcp'];
  const env = { TELEPATHY_MEDIA_TURN_PASSWORD: password };
  const caller = command(['call', `127.0.0.1:${callee.port}`, ...servers], { env });
  await caller.prints('media is arriving', 60_000);
  await server.prints(/ALLOCATE processed, success/);
  caller.child.kill('SIGINT');
  expect(await caller.excusedResult()).toMatchObject({
    status: 0,
    calls: [{ streams: [{ transport: 'ice' }] }],
  });
});
