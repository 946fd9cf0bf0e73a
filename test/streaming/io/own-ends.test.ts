// A program's own sources and sinks may have any members, and may do anything in the middle of a frame.
import { expect, test, vi } from 'vitest';
import { opusAt } from '../../../streaming/codecs/opus/coder.js';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import { AudioHub } from '../../../streaming/io/audio-hub.js';
import { codec, connect, farEnd, l16Payload, noise, party, virtualEngine } from '../../support/engine.js';

const MINE = noise(160, 1);
const THEIRS = noise(160 * 10, 2);

/** A call with audio still to play, which its sink gets at once when it stops. */
function otherCall(world) {
  const other = party({ world });
  const far = farEnd(other);
  for (let at = 0; at < THEIRS.length; at += 160, far.timestamp += 160)
    far.send(96, l16Payload(THEIRS.subarray(at, at + 160)));
  return other;
}

const STOPS = { ends: (session) => session.close(), holds: (session) => session.setReceiving(false) };
// The first frame goes through the hub, and the later ones by wire.
const CASES = Object.keys(STOPS).flatMap((stop) => [1, 3].map((frame) => [stop, frame]));

test.each(CASES)('a source that %s another call in frame %i sends none of that call’s audio', (stop, nth) => {
  const world = virtualEngine();
  const other = otherCall(world);
  world.clock.advance(2);
  const read = vi.fn((frame) => {
    frame.set(MINE);
    if (read.mock.calls.length === nth) STOPS[stop](other.session);
    return true;
  });
  const { sent } = party({ world, port: new AudioHub({ source: { read } }).join() });
  world.clock.advance(100);
  expect(other.heard().subarray(-160)).toEqual(THEIRS.subarray(-160));
  expect(sent[nth - 1].payload).toEqual(l16Payload(MINE));
});

test.each(CASES)('a sink that %s another call in frame %i still has its own frame', (stop, nth) => {
  const world = virtualEngine();
  const other = otherCall(world);
  const heard = [];
  const write = (frame) => {
    if (heard.length === nth - 1) STOPS[stop](other.session);
    heard.push(frame.slice());
  };
  const far = farEnd(party({ world, port: new AudioHub({ sink: { write } }).join() }));
  for (let count = 0; count < 5; count++) far.say(MINE);
  expect(other.heard().subarray(-160)).toEqual(THEIRS.subarray(-160));
  expect(heard[nth - 1]).toEqual(MINE);
});

test('what a source leaves unfilled is silence, and not what another call heard', () => {
  const world = virtualEngine();
  const half = MINE.subarray(0, 80);
  const port = new AudioHub({ source: { read: (frame) => (frame.set(half), true) } }).join();
  const other = party({ world });
  other.session.setSending(false);
  const far = farEnd(other);
  far.say(THEIRS);
  const { sent } = party({ world, port });
  far.say(THEIRS);
  expect(sent.length).toBeGreaterThan(5);
  for (const { payload } of sent) expect(payload).toEqual(l16Payload([...half, ...Array(80).fill(0)]));
});

test.each([codec(0, 'PCMU'), codec(111, 'opus', 48_000)])(
  'with $name, members of their own that have everyday names are left alone',
  async (agreed) => {
    await Libopus.load();
    const own = { offer: vi.fn(), echo: true };
    const write = vi.fn();
    const port = new AudioHub({ source: { ...own, read: () => false }, sink: { ...own, write } }).join();
    const settings = { world: virtualEngine(), codecs: [agreed], coders: { opus: opusAt(() => 1) } };
    const a = party({ ...settings, port });
    connect(a, party(settings));
    a.clock.advance(200);
    expect(a.events).toEqual(['flowing']);
    expect(write.mock.calls.length).toBeGreaterThan(5);
    expect(own.offer).not.toHaveBeenCalled();
  },
);
