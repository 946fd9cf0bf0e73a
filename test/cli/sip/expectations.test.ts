import { expect, test } from 'vitest';
import { unmetExpectations } from '../../../cli/sip/expectations.js';

const heard = (received) => [
  { type: 'audio', received: { packets: 50, lossPercent: 0, audibleMs: 900, ...received } },
];

test.each([
  [{}, { packets: 0 }, []],
  [{ 'max-loss': 2 }, { lossPercent: 2 }, []],
  [{ 'max-loss': 2 }, { lossPercent: 2.5 }, ['2.5% of the audio was lost, more than 2%']],
  [{ 'max-loss': 0 }, { packets: 0 }, ['no audio arrived']],
  [{ 'expect-audio': true }, { audibleMs: 20 }, ['only silence was heard']],
  [{ 'expect-audio': true, 'expect-dtmf': '2,3' }, {}, []],
  [{ 'expect-dtmf': '13' }, {}, ['expected the keys 13, got 123']],
])('%j against %j', (flags, received, unmet) => {
  expect(unmetExpectations(flags, '123', heard(received))).toEqual(unmet);
});
