// A file's frames go by tape, many at a time. Nothing may be heard of that.
import { expect, test, vi } from 'vitest';
import { AudioHub } from '../../../streaming/io/audio-hub.js';
import { Clip, ClipPlayer } from '../../../streaming/io/clip.js';
import { Block } from '../../../streaming/kernel/block.js';
import { farEnd, joined, L16, noise, party } from '../../support/engine.js';
import { fc } from '../../support/random.js';

const VOICE = noise(20_011);
const clip = await Clip.load({ rateHz: 8000, chunks: [VOICE] });

/** Plays the clip and records, while `steps` happen. Returns all that was sent and heard. */
function call(taped, loop, steps) {
  const player = new ClipPlayer(clip, loop, () => {});
  const reads = vi.spyOn(player, 'read');
  const heard = [];
  const keep = (samples) => heard.push(samples.slice());
  const sink = {
    write: keep,
    offer: taped ? (tape, rateHz) => tape.loadEmpty(1000, rateHz, keep) : undefined,
  };
  const local = { source: taped ? player : { read: (...args) => player.read(...args) }, sink };
  const hub = new AudioHub(local);
  const { source, sink: hubSink } = hub.join();
  const a = party({ port: { source, sink: hubSink } });
  const far = farEnd(a);
  const actions = {
    key: () => a.session.startTone(1, 'sound') && a.session.stopTone(),
    gain: () => a.session.setGains(0.5, 2),
    silence: () => a.session.setSending(true, true),
    pause: () => (a.session.setSending(false), a.session.setReceiving(false)),
    resume: () => (a.session.setSending(true), a.session.setReceiving(true)),
    away: () => hub.setLocal({}),
    back: () => hub.setLocal(local),
    ptime: () => a.configure([L16], { packetTimeMs: 30 }),
    visitor: () => hub.join().leave(),
  };
  for (const [frames, action] of steps) {
    far.say(noise(160 * frames, frames));
    actions[action]();
  }
  a.session.close();
  player.close();
  return {
    sent: Buffer.concat(a.sent.map(({ payload }) => payload)),
    heard: joined(heard),
    reads: reads.mock.calls.length,
  };
}

test('a clip is read once in two seconds, and leaves the kernel with its last player', () => {
  const live = Block.live;
  const { sent, reads } = call(true, false, [[125, 'pause']]);
  expect(new Int16Array(new Uint8Array(sent.swap16()).buffer).subarray(0, VOICE.length)).toEqual(VOICE);
  expect(reads).toBeLessThan(6);
  // One is the test's own.
  expect(Block.live).toBe(live + 1);
});

test('whatever happens to a call, it sends and records the same samples as without tapes', () => {
  const action = fc.constantFrom(
    'key',
    'gain',
    'silence',
    'pause',
    'resume',
    'away',
    'back',
    'ptime',
    'visitor',
  );
  fc.assert(
    fc.property(fc.boolean(), fc.array(fc.tuple(fc.integer({ min: 1, max: 40 }), action)), (loop, steps) => {
      const [taped, plain] = [call(true, loop, steps), call(false, loop, steps)];
      expect(taped.sent.equals(plain.sent)).toBe(true);
      expect(Buffer.from(taped.heard.buffer).equals(Buffer.from(plain.heard.buffer))).toBe(true);
    }),
  );
});
