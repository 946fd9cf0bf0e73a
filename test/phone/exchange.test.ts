import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Exchange, Exchanges } from '../../phone/exchange.js';
import { failureOfBye, failureOfEnd, outcomeOf } from '../../phone/outcome.js';

/** A step is such as `>INVITE 1` or `<200 INVITE 1 fork`: sent or received, the message, its CSeq, and the far tag. */
function play(steps) {
  const [exchanges, exchange] = [new Exchanges(), new Exchange(true)];
  exchanges.claim(exchange, { callId: 'call', localTag: 'us' });
  for (const [index, step] of steps.entries()) {
    const [, way, status, method, sequence, tag] = /^(.)(?:(\d+) )?(\w+) (\d) ?(\w*)$/.exec(step);
    const ends = ['<sip:a@h>;tag=us', `<sip:b@h>${tag && `;tag=${tag}`}`];
    const [from, to] = (way === '>') === !status ? ends : ends.reverse();
    const lines = [
      status ? `SIP/2.0 ${status} Words` : `${method} sip:b@h SIP/2.0`,
      `Via: SIP/2.0/UDP h;branch=z9hG4bK${sequence}`,
      ...[`From: ${from}`, `To: ${to}`, 'Call-ID: call', `CSeq: ${sequence} ${method}`],
    ];
    exchanges.take({
      direction: way === '>' ? 'sent' : 'received',
      timeMs: 10 * index,
      bytes: Buffer.from(`${lines.join('\r\n')}\r\n\r\n`),
    });
  }
  const failure = failureOfEnd(exchange, { reason: 'UserRequested' }) ?? failureOfBye(exchange);
  return outcomeOf(exchange, { peer: 'sip:b@h', failures: failure ? [failure] : [] });
}

test('set-up counts from the first INVITE, through a repeat and a challenge', () => {
  const steps = [
    '>INVITE 1',
    '>INVITE 1',
    '<407 INVITE 1 p',
    '>ACK 1 p',
    '>INVITE 2',
    '<407 INVITE 1 p',
    '<200 INVITE 2 b',
  ];
  expect(play([...steps, '<200 INVITE 2 b', '>BYE 3 b', '<200 BYE 3 b'])).toMatchObject({
    error: undefined,
    status: 200,
    setupMs: 60,
    durationMs: 20,
  });
});

test("the BYE that turns a second phone away is not the call's", () => {
  const steps = ['>INVITE 1', '<200 INVITE 1 b', '<200 INVITE 1 c', '>BYE 2 c', '<200 BYE 2 c', '>BYE 3 b'];
  expect(play(steps)).toMatchObject({ error: 'our BYE got no reply', durationMs: 40 });
});

test('an answer that crosses our CANCEL is no success', () => {
  expect(play(['>INVITE 1', '>CANCEL 1', '<200 INVITE 1 b', '>BYE 2 b', '<200 BYE 2 b']).error).toBe(
    'stopped before the answer',
  );
});

test('whatever comes, a call passes only if it was answered and both ends know of its end', () => {
  const step = fc.constantFrom(
    ...[
      '>INVITE 1',
      '<180 INVITE 1 b',
      '<200 INVITE 1 b',
      '<486 INVITE 1 b',
      '<200 INVITE 9 b',
      '>ACK 1 b',
      '>CANCEL 1',
    ],
    ...['>BYE 2 b', '<200 BYE 2 b', '<403 BYE 2 b', '<BYE 5 b', '>200 BYE 5 b', '<200 BYE 3 c'],
  );
  const trial = fc.property(fc.array(step, { maxLength: 10 }), (steps) => {
    if (play(['>INVITE 1', ...steps]).error !== undefined) return;
    expect(steps).toContain('<200 INVITE 1 b');
    expect(steps.includes('<BYE 5 b') || (steps.includes('>BYE 2 b') && steps.includes('<200 BYE 2 b'))).toBe(
      true,
    );
  });
  fc.assert(trial, { seed: 1, numRuns: 1000 });
});
