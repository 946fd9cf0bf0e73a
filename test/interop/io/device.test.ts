import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Speaker } from '../../../streaming/io/device/open-device.js';
import { openAudio } from '../../../streaming/io/open-audio.js';
import { run, scratch, start, until } from '../../support/process.js';
import { amplitudeOf, feed, noise, pull, samplesOf, tone } from '../../support/sound.js';

/** Points every sound program at servers of the test's own, and returns their folder. */
function privateDesktop() {
  const folder = scratch();
  for (const name of ['HOME', 'XDG_RUNTIME_DIR', 'XDG_CONFIG_HOME', 'XDG_STATE_HOME', 'PIPEWIRE_RUNTIME_DIR'])
    vi.stubEnv(name, folder);
  vi.stubEnv('PULSE_SERVER', `unix:${folder}/pulse.socket`);
  for (const name of ['DBUS_SESSION_BUS_ADDRESS', 'DBUS_SYSTEM_BUS_ADDRESS'])
    vi.stubEnv(name, `unix:path=${folder}/none`);
  onTestFinished(() => void vi.unstubAllEnvs());
  return folder;
}

async function pulseAudio(folder) {
  const server = start('pulseaudio', [
    '-n',
    '--exit-idle-time=-1',
    '--use-pid-file=no',
    '--disable-shm',
    `--load=module-native-protocol-unix auth-anonymous=1 socket=${folder}/pulse.socket`,
    '--load=module-null-sink sink_name=room rate=48000 norewinds=1',
  ]);
  await until('PulseAudio', async () =>
    (await run('pactl', ['list', 'short', 'sinks'])).stdout.includes('room'),
  );
  return server;
}

const recorders = async () => (await run('pactl', ['list', 'short', 'source-outputs'])).stdout;

/** Stands in for a call whose far end hums. The microphone hears the speaker, so the hum should come back. */
async function call(device) {
  const audio = await openAudio({ device });
  const state = { audio, sending: true, clearFrames: 0, problems: [] };
  audio.on('problem', (message) => state.problems.push(message));
  let dueMs = performance.now();
  const timer = setInterval(() => {
    for (; dueMs < performance.now(); dueMs += 20) {
      audio.sink.write(tone(400, 8000, 0.02), 8000);
      const frame = state.sending && pull(audio.source, 8000);
      if (frame && Math.abs(amplitudeOf(frame, 400, 8000) - 8000) < 400) state.clearFrames++;
    }
  }, 5);
  onTestFinished(() => {
    clearInterval(timer);
    return audio.close();
  });
  return state;
}

async function hearsItself(state) {
  state.clearFrames = 0;
  await until(
    () => `a second of the hum; ${state.problems.join('; ')}`,
    () => state.clearFrames >= 50,
    30_000,
  );
}

test('a PulseAudio null sink carries the speaker to the microphone, which is open only while sending', async () => {
  await pulseAudio(privateDesktop());
  const state = await call(true);
  await hearsItself(state);
  expect(await recorders()).not.toBe('');
  state.sending = false;
  await until('the microphone to close', async () => (await recorders()) === '');
  state.sending = true;
  await hearsItself(state);
  await state.audio.close();
  await until(
    'both programs to go',
    async () => !(await run('pactl', ['list', 'short', 'clients'])).stdout.includes('pacat'),
  );
  expect(state.problems).toEqual([]);
});

test('a sound server that dies is reported, and used again when it is back', async () => {
  const folder = privateDesktop();
  const server = await pulseAudio(folder);
  const state = await call('pulse:room.monitor+room');
  await hearsItself(state);
  server.child.kill('SIGKILL');
  await until('both reports', () => state.problems.length >= 2);
  expect(state.problems.join()).toMatch(/the microphone failed: pacat/);
  expect(state.problems.join()).toMatch(/the speaker failed: pacat/);
  await pulseAudio(folder);
  await hearsItself(state);
});

test('the ALSA programs work, on a device that leads to the null sink', async () => {
  const folder = privateDesktop();
  await pulseAudio(folder);
  writeFileSync(join(folder, '.asoundrc'), 'pcm.room { type pulse }');
  const state = await call('alsa:room');
  await hearsItself(state);
  expect(state.problems).toEqual([]);
});

test('the PipeWire programs work, on a null sink of its own', async () => {
  privateDesktop();
  start('pipewire');
  await until('PipeWire', async () => (await run('pw-cli', ['info', '0'])).status === 0);
  start('wireplumber', ['--config-file', 'policy.conf']);
  const room =
    'factory.name=support.null-audio-sink node.name=room media.class=Audio/Sink object.linger=true audio.position=[MONO]';
  await run('pw-cli', ['create-node', 'adapter', `{ ${room} }`]);
  await until('WirePlumber', async () =>
    (await run('pw-link', ['--input'])).stdout.includes('room:playback_MONO'),
  );
  // Lets a recorder listen to a sink.
  vi.stubEnv('PIPEWIRE_PROPS', '{ stream.capture.sink=true }');
  await hearsItself(await call('pipewire:room'));
});

test('a missing server, device or program is named before any call starts', async () => {
  const folder = privateDesktop();
  await expect(openAudio({ device: 'pulse' })).rejects.toThrow('pacat: Connection failure');
  await expect(openAudio({ device: 'pipewire' })).rejects.toThrow(/pw-cat: .*connect/);
  await pulseAudio(folder);
  await expect(openAudio({ device: 'pulse:+attic' })).rejects.toThrow('No such entity');
  vi.stubEnv('PATH', folder);
  await expect(openAudio({ device: true })).rejects.toThrow(/pulseaudio-utils.*pipewire-bin.*alsa-utils/);
});

test('a speaker that falls behind skips to the newest audio', async () => {
  const folder = scratch();
  const stalled = 'cd "$0"; until [ -e go ]; do sleep 0.05; done; exec cat > out';
  const speaker = await Speaker.open(['sh', '-c', stalled, folder], expect.unreachable);
  onTestFinished(() => speaker.close());
  const samples = noise(10 * 48_000);
  feed(speaker, samples, 48_000);
  for (const name of ['out', 'go']) writeFileSync(join(folder, name), '');
  await until('it to play', () => readFileSync(join(folder, 'out')).length > 0);
  const played = samplesOf(readFileSync(join(folder, 'out')));
  expect(played.length).toBeLessThanOrEqual(2 * 960);
  expect(played).toEqual(samples.subarray(-played.length));
});
