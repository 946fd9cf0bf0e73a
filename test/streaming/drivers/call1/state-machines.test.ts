import { expect, test } from 'vitest';
import { SendingState, StreamFlowState } from '../../../../src/spec/index.js';
import { MediaFailure } from '../../../../streaming/drivers/call1/failure.js';
import { FlowFollower } from '../../../../streaming/drivers/call1/flow.js';
import { ToneDriver } from '../../../../streaming/drivers/call1/tones.js';
import { fc } from '../../../support/random.js';

const { Stopped, PendingStart, PendingStop, Started } = StreamFlowState;

test('a flow completes a change once, and only when it is true', () => {
  const step = fc.oneof(fc.constantFrom(Stopped, PendingStart, PendingStop, Started), fc.boolean());
  fc.assert(
    fc.property(fc.array(step), (steps) => {
      let [state, ready, on] = [Stopped, false, false];
      const flow = new FlowFollower({
        ready: () => ready,
        set: (value) => (on = value),
        complete(completed) {
          expect([state, on]).toEqual(completed === Started ? [PendingStart, true] : [PendingStop, false]);
          state = completed;
        },
        reportFailure: () => expect.unreachable(),
      });
      for (const each of steps) {
        if (typeof each === 'boolean') ready = each;
        else flow.follow((state = each));
        flow.refresh();
        expect(on).toBe(state === Started && ready);
        expect(state === PendingStop || (state === PendingStart && ready)).toBe(false);
      }
    }),
  );
});

test('a start that throws, or that is abandoned, is reported and not completed', () => {
  const said = [];
  const flowThat = (ready, set) =>
    new FlowFollower({
      ready: () => ready,
      set,
      complete: () => said.push('done'),
      reportFailure: (why) => said.push(why.message),
    });
  flowThat(true, () => JSON.parse('')).follow(PendingStart);
  const waiting = flowThat(false, () => {});
  waiting.follow(PendingStart);
  waiting.abandon(MediaFailure.connectivity('no path'));
  waiting.abandon(MediaFailure.connectivity('twice'));
  expect(said).toEqual([expect.stringContaining('JSON'), 'no path']);
});

function keypad() {
  const [acknowledged, played] = [[], []];
  let tone;
  const session = {
    startTone(event) {
      expect(tone).toBeUndefined();
      tone = { started: false, stopped: false };
      return played.push(event) > 0;
    },
    stopTone: () => (tone.stopped = true),
  };
  const stream = { sender: session, aboutToSend: false };
  const tones = new ToneDriver({ all: [stream] }, (...args) => acknowledged.push(args));
  const tick = () => {
    if (tone && !tone.started) {
      tone.started = true;
      tones.started(session);
    } else if (tone?.stopped) {
      tone = undefined;
      tones.ended(session);
    }
  };
  return { acknowledged, played, session, stream, tones, tick };
}

test('every key is played once and in order, however the requests and the audio interleave', () => {
  const step = fc.oneof(fc.nat(15), fc.constantFrom('stop', 'tick'));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40 }), (steps) => {
      const { acknowledged, played, tones, tick } = keypad();
      for (const each of [...steps, 'stop', ...Array(100).fill('tick')]) {
        if (each === 'tick') tick();
        else if (each === 'stop') tones.request(0, SendingState.PendingStopSending);
        else tones.request(each, SendingState.PendingSend);
      }
      expect(played).toEqual(steps.filter(Number.isInteger));
      expect(acknowledged.at(-1)[1]).toBe(SendingState.None);
    }),
  );
});

test('when the stop overtakes the start, only the stop is acknowledged', () => {
  const { acknowledged, tones, tick } = keypad();
  tones.request(7, SendingState.PendingSend);
  tones.request(7, SendingState.PendingStopSending);
  tick();
  tick();
  expect(acknowledged).toEqual([[7, SendingState.None]]);
});

test('a tone waits for a stream that is about to send, but not for one on hold', () => {
  const { acknowledged, played, session, stream, tones } = keypad();
  stream.sender = undefined;
  tones.request(1, SendingState.PendingSend);
  stream.aboutToSend = true;
  tones.request(2, SendingState.PendingSend);
  stream.sender = session;
  tones.advance();
  expect({ acknowledged, played }).toEqual({ acknowledged: [[1, SendingState.None]], played: [2] });
});
