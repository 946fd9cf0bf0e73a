// Whole calls through the loopback manager, in which each handler is a process that plays a tone and records.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { privateBus } from './bus.js';
import { loopbackPair } from './loopback.js';
import { CLI, run, scratch, start, until } from './process.js';

const RATE_HZ = 8000;
const FRAME_SAMPLES = RATE_HZ / 50;
const TONES_HZ = [450, 1050];
/** Past any WAV header. */
const FIRST_SAMPLE = 64;

/** The command of our own handler, which `prefix` may put in a namespace. */
export const ourHandler = (prefix = [], flags = []) => ({
  program: [...prefix, process.execPath, CLI],
  flags: ['--loop', '--json', `--sample-rate=${RATE_HZ}`, ...flags],
});

/** For each 20 ms of a recording so far, whether it is mostly this tone. */
function framesWithTone(path, hz) {
  const file = existsSync(path) ? readFileSync(path) : Buffer.of();
  const frames = [];
  for (let first = FIRST_SAMPLE; (first + FRAME_SAMPLES) * 2 <= file.length; first += FRAME_SAMPLES) {
    let [real, imaginary, energy] = [0, 0, 0];
    for (let i = 0; i < FRAME_SAMPLES; i++) {
      const sample = file.readInt16LE((first + i) * 2);
      real += sample * Math.cos((2 * Math.PI * hz * i) / RATE_HZ);
      imaginary += sample * Math.sin((2 * Math.PI * hz * i) / RATE_HZ);
      energy += sample * sample;
    }
    frames.push(energy > 1e6 * FRAME_SAMPLES && real ** 2 + imaginary ** 2 > 0.4 * energy * FRAME_SAMPLES);
  }
  return frames;
}

/** Places and answers a call. `handlers` are the caller's and the callee's. */
export async function toneCall(handlers, { env = {}, ...options }) {
  const folder = scratch();
  const bus = await privateBus();
  const loopback = await loopbackPair(bus, options);

  async function attach(side, { busName, path }) {
    const [play, record] = [join(folder, `play${side}.wav`), join(folder, `record${side}.wav`)];
    await run('sox', [
      ...`-n -r ${RATE_HZ} -b 16`.split(' '),
      play,
      ...`synth 1 sine ${TONES_HZ[side]} vol 0.3`.split(' '),
    ]);
    const {
      program: [program, ...args],
      flags,
    } = handlers[side];
    const operands = ['attach', busName, path, '--play', play, '--record', record];
    const handler = start(program, [...args, ...operands, ...flags], { env: { ...bus.env, ...env } });
    const heard = () => framesWithTone(record, TONES_HZ[1 - side]);
    return {
      handler,
      heard,
      /** Waits for half a second more of the other's tone. */
      hears() {
        const from = heard().length;
        return until(
          () => `side ${side} to hear its tone:\n${handler.stderr}`,
          () => heard().slice(from).filter(Boolean).length >= 25,
          40_000,
        );
      },
      /** What our handler prints as it exits. */
      async result() {
        await handler.exited;
        return JSON.parse(handler.stdout).calls[0];
      },
    };
  }

  const ringing = loopback.bob.next('call');
  const caller = await loopback.alice.call('bob');
  const near = await attach(0, caller);
  const [callee] = await ringing;
  const sides = [near, await attach(1, callee)];
  await callee.accept();
  const audioFlows = () => Promise.all(sides.map((side) => side.hears()));
  await audioFlows();
  return {
    caller,
    callee,
    sides,
    audioFlows,
    /** The stream as the manager has it: `alice` is the caller. */
    streamOf: (account) => loopback.callsOf(account)[0].streams[0],
  };
}
