// A file's frames go by tape, many at a time, and a live end's go by wire. Nothing may be heard of either.
import { expect, test, vi } from 'vitest';
import { AudioHub } from '../../../streaming/io/audio-hub.js';
import { Clip, ClipPlayer } from '../../../streaming/io/clip.js';
import { Block } from '../../../streaming/kernel/block.js';
import { farEnd, joined, L16, noise, party } from '../../support/engine.js';
import { fc } from '../../support/random.js';

const VOICE = noise(20_011);
const clip = await Clip.load({ rateHz: 8000, chunks: [VOICE] });

/** Plays the clip and records, by 'tape', by 'wire' or in a 'plain' way, while `steps` happen. */
function call(way, loop, steps) {
  const player = new ClipPlayer(clip, loop, () => {});
  const reads = vi.spyOn(player, 'read');
  const heard = [];
  const keep = (samples) => heard.push(samples.slice());
  const read = (...args) => player.read(...args);
  const decline = () => {};
  const local = {
    tape: { source: player, sink: { write: keep, offerTape: (tape, hz) => tape.loadEmpty(1000, hz, keep) } },
    wire: { source: { read }, sink: { write: keep } },
    plain: { source: { read, offerTape: decline }, sink: { write: keep, offerTape: decline } },
  }[way];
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
  const { sent, reads } = call('tape', false, [[125, 'pause']]);
  expect(new Int16Array(new Uint8Array(sent.swap16()).buffer).subarray(0, VOICE.length)).toEqual(VOICE);
  expect(reads).toBeLessThan(6);
  // One is the test's own.
  expect(Block.live).toBe(live + 1);
});

test.each(['tape', 'wire'])('whatever happens, a call by %s sends and records the same samples', (way) => {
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
      const [taped, plain] = [call(way, loop, steps), call('plain', loop, steps)];
      expect(taped.sent.equals(plain.sent)).toBe(true);
      expect(Buffer.from(taped.heard.buffer).equals(Buffer.from(plain.heard.buffer))).toBe(true);
    }),
  );
});

/** A call whose ends do `mischief` at their fifth frame, by when they are wired. */
function wiredCall(end, mischief) {
  const frames = { read: 0, write: 0 };
  const serve = (name) => () => ++frames[name] === 5 && name === end && mischief(a);
  const port = new AudioHub({ source: { read: serve('read') }, sink: { write: serve('write') } }).join();
  const a = party({ port });
  const failures = [];
  a.session.on('failed', (message) => failures.push(message));
  farEnd(a).say(noise(160 * 20));
  a.session.close();
  return { sent: a.sent, frames, failures };
}

test.each(['read', 'write'])('what a wired end throws in %s fails its session', (end) => {
  const live = Block.live;
  const { frames, failures } = wiredCall(end, () => {
    throw new Error('the device has gone');
  });
  expect(failures).toEqual([expect.stringContaining('the device has gone')]);
  expect(frames[end]).toBe(5);
  expect(Block.live).toBe(live + 1);
});

test('a wired source that stops the sending has that frame left out', () => {
  expect(wiredCall('read', (a) => a.session.setSending(false)).sent).toHaveLength(4);
});

test('a wired source that changes the packet time has no frame of the old length sent after that', () => {
  const { sent } = wiredCall('read', (a) => a.configure([L16], { packetTimeMs: 30 }));
  expect(sent.slice(3, 6).map(({ payload }) => payload.length)).toEqual([320, 480, 480]);
});
