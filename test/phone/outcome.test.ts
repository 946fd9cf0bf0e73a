import { expect, test } from 'vitest';
import { describeUnusable, failureOfMachine, failureOfMedia } from '../../phone/outcome.js';

const audio = (sent, received = {}) => [{ type: 'audio', sent, received }];

test.each([
  ['5% late', { dueMs: 10_000, lateMs: 300, skippedMs: 200 }, 500, 10_000, undefined],
  ['more', { dueMs: 10_000, lateMs: 300, skippedMs: 220 }, 520, 10_000, '6%'],
  ['a stall before the first packet', { dueMs: 1000 }, 1200, 2200, '50%'],
  ['a slow start that was no stall', { dueMs: 1000 }, 0, 5000, undefined],
  ['short stalls that made nothing late', { dueMs: 10_000 }, 3000, 10_000, undefined],
  ['one hiccup in a short call', { dueMs: 500, lateMs: 80 }, 140, 500, undefined],
  ['no audio', {}, 0, 0, undefined],
])('this machine is blamed or not for %s', (_name, sent, stalledMs, talkMs, share) => {
  expect(failureOfMachine(audio(sent, { stalledMs }), talkMs)?.match(/\d+%/)[0]).toBe(share);
});

test.each([
  ['ICE that never connects', { pair: undefined }, 2000, 'no path for the media was found'],
  ['DTLS that never ends', { security: 'pending' }, 2000, 'no keys for the media were agreed'],
  ['a call too short for either', { pair: undefined, security: 'pending' }, 300, undefined],
  ['a far end that is only quiet', { sent: { packets: 100 } }, 2000, undefined],
  [
    'the wrong key',
    { received: { packets: 0, unusable: { 'RTP that does not decrypt': 40 } } },
    800,
    "none of the far end's media could be decrypted",
  ],
  [
    'some packets with the wrong key',
    { received: { packets: 9, unusable: { 'RTP that does not decrypt': 40 } } },
    2000,
    undefined,
  ],
])('the media has failed or not after %s', (_name, stream, talkMs, failure) => {
  const idle = { pair: {}, security: 'none', sent: { packets: 0 }, received: { packets: 0 } };
  expect(failureOfMedia([{ ...idle, ...stream }], talkMs)).toBe(failure);
});

test('packets of no use are named, but for those that any call may see', () => {
  const harmless = {
    'keep-alive': 90,
    'RTP before the answer': 9,
    'RTP before any keys': 3,
    'RTP that does not decrypt': 1,
  };
  expect(describeUnusable(audio({}, { unusable: harmless }))).toBeUndefined();
  expect(describeUnusable(audio({}, { unusable: { ...harmless, ZRTP: 4, 'payload type 18': 50 } }))).toMatch(
    /: 4 x ZRTP, 50 x payload type 18$/,
  );
});
