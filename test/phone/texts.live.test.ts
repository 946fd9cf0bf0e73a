import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { InputError } from '../../phone/index.js';
import { openPhone } from '../support/phones.js';

test('a text is confirmed only if a script takes it', async () => {
  const [alice, bob] = [await openPhone(), await openPhone()];
  await expect(alice.sendText(bob.uri, 'anyone?')).rejects.toMatchObject({ name: 'CallError', status: 480 });
  const traced = [];
  bob.on('trace', ({ text }) => traced.push(text));
  const coming = bob.waitForText();
  expect(await alice.sendText(bob.uri, 'Hyvää päivää', { headers: { 'X-Case': '7' } })).toBe(200);
  expect([await coming, traced[0]]).toMatchObject([
    { text: 'Hyvää päivää' },
    expect.stringContaining('X-Case: 7'),
  ]);
  await expect(bob.waitForText({ timeoutMs: 10 })).rejects.toThrow('no text came');
});

test('bad input is refused, and closing the phone ends a text that has no response', async () => {
  const alice = await openPhone();
  for (const args of [
    ['mailto:bob@x.org', 'hi'],
    [alice.uri, ''],
    [alice.uri, 'hi', { headers: { Via: 'x' } }],
  ])
    await expect(alice.sendText(...args)).rejects.toThrow(InputError);
  const silent = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => silent.close());
  await once(silent, 'listening');
  const outcome = alice.sendText(`127.0.0.1:${silent.address().port}`, 'hi').catch((error) => error);
  await once(silent, 'message');
  await alice.close();
  expect(await outcome).toMatchObject({ name: 'CallError', status: undefined });
});
