import { expect, test } from 'vitest';
import { AudioHub } from '../../../streaming/io/audio-hub.js';
import { PcmInput } from '../../../streaming/io/pcm-input.js';
import { bytesOf } from '../../../streaming/io/samples.js';
import { amplitudeOf, difference, joined, noise, pull, tone } from '../../support/sound.js';

const LOCAL_HZ = 300;

function localUser(samples = tone(LOCAL_HZ, 48_000, 10, 4000), rateHz = 48_000) {
  const source = new PcmInput(rateHz);
  source.write(bytesOf(samples));
  const user = { heard: [], rateHz: 0, source, sink: { write } };
  function write(frame, frameRateHz) {
    user.heard.push(frame.slice());
    user.rateHz = frameRateHz;
  }
  return user;
}

function party(port, hz, rateHz, frameMs = 20) {
  return { port, rateHz, frameMs, voice: tone(hz, rateHz, 10, 4000), at: 0, heard: [] };
}

/** Runs the parties as sessions do, each with frames of its own length. */
function talk(parties, seconds) {
  for (let nowMs = 0; nowMs < seconds * 1000; nowMs += 10) {
    for (const each of parties.filter(({ frameMs }) => nowMs % frameMs === 0)) {
      const frame = new Int16Array((each.rateHz * each.frameMs) / 1000);
      each.port.sink.write(each.voice.subarray(each.at, (each.at += frame.length)), each.rateHz);
      each.heard.push(each.port.source.read(frame, each.rateHz) ? frame : frame.fill(0));
    }
  }
}

/** The strength of each voice in the last half second, where 1 is all of it. */
function voices({ heard, rateHz }) {
  const recent = joined(heard).subarray(-rateHz / 2);
  return [LOCAL_HZ, 500, 700, 1100].map((hz) => Math.round(amplitudeOf(recent, hz, rateHz) / 40) / 100);
}

test('a lone member is wired straight through, until it leaves', () => {
  const seen = [];
  const port = new AudioHub({
    source: { read: (frame) => seen.push(frame) > 0 },
    sink: { write: (frame) => seen.push(frame) },
  }).join();
  const frame = noise(160);
  port.source.read(frame, 8000);
  port.sink.write(frame, 8000);
  port.leave();
  expect(port.source.read(frame, 8000)).toBe(false);
  port.sink.write(frame, 8000);
  expect(seen.map((each) => each === frame)).toEqual([true, true]);
});

test('streams of a call each get the whole source untouched, and do not hear each other', () => {
  const user = localUser(noise(8000), 8000);
  const hub = new AudioHub(user);
  const parties = [party(hub.join(), 500, 8000), party(hub.join(), 700, 8000)];
  talk(parties, 1);
  for (const { heard } of parties) expect(difference(joined(heard), noise(8000))).toBe(0);
  expect(voices(user)).toEqual([0, 1, 1, 0]);
});

test('in a conference each hears all the others and not itself, across rates and frame lengths', () => {
  const user = localUser();
  const hub = new AudioHub(user, { conference: true });
  const parties = [
    party(hub.join(), 500, 8000, 60),
    party(hub.join(), 700, 16_000, 10),
    party(hub.join(), 1100, 48_000),
  ];
  talk(parties, 6);
  expect([user, ...parties].map(voices)).toEqual([
    [0, 1, 1, 1],
    [1, 0, 1, 1],
    [1, 1, 0, 1],
    [1, 1, 1, 0],
  ]);
  expect(Math.abs(joined(user.heard).length / 48_000 - 6)).toBeLessThan(0.1);
});

test('running calls merge into a conference, and part again', () => {
  const user = localUser();
  const calls = [new AudioHub(user), new AudioHub({})];
  const parties = [party(calls[0].join(), 500, 8000), party(calls[1].join(), 700, 16_000)];
  talk(parties, 1);
  const conference = new AudioHub(user, { conference: true });
  const seats = calls.map(() => conference.join());
  calls.forEach((call, index) => call.setLocal(seats[index]));
  talk(parties, 1);
  expect(parties.map(voices)).toEqual([
    [1, 0, 1, 0],
    [1, 1, 0, 0],
  ]);
  seats[1].leave();
  talk(parties, 1);
  expect(parties.map(voices)).toEqual([
    [1, 0, 0, 0],
    [0, 0, 0, 0],
  ]);
});

test('a party on hold stops nobody, and is heard again afterwards', () => {
  const user = localUser();
  const hub = new AudioHub(user, { conference: true });
  const [a, b] = [party(hub.join(), 500, 8000), party(hub.join(), 700, 8000)];
  talk([a, b], 1);
  talk([a], 3);
  expect([voices(user), voices(a)]).toEqual([
    [0, 1, 0, 0],
    [1, 0, 0, 0],
  ]);
  expect(joined(user.heard).length).toBeGreaterThan(3.95 * 8000);
  talk([a, b], 1);
  expect(voices(user)).toEqual([0, 1, 1, 0]);
});

test('mixing adds no delay at one rate, and clips only the sum', () => {
  const hub = new AudioHub({}, { conference: true });
  const [listener, ...speakers] = Array.from({ length: 4 }, () => hub.join());
  for (const [levels, sum] of [
    [[30_000, 30_000, -30_000], 30_000],
    [[30_000, 30_000, 1], 32_767],
  ]) {
    speakers.forEach(({ sink }, index) => sink.write(new Int16Array(160).fill(levels[index]), 8000));
    expect(pull(listener.source, 8000)).toEqual(new Int16Array(160).fill(sum));
  }
});

test('the 33rd member is refused until one leaves', () => {
  const hub = new AudioHub({}, { conference: true });
  const [first] = Array.from({ length: 32 }, () => hub.join());
  expect(() => hub.join()).toThrow('at most 32');
  first.leave();
  expect(() => hub.join()).not.toThrow();
});
