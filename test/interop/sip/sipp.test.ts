import { expect, test } from 'vitest';
import { faultsOf } from '../../support/phones.js';
import { answering, command } from '../../support/sip-commands.js';
import { HOST, bound } from '../../support/sip-port.js';
import { dropDatagrams, sipp } from '../../support/sipp.js';

const COUNT = process.env.SIP_FULL ? 1000 : 100;
const RATE = 25;
const CASES = [
  ['udp', 0],
  ['tcp', 0],
  ['udp', 10],
];
// By default sipp gives up sooner than RFC 3261 does, and fails a call for a message that is only a repeat.
const PATIENT = [
  '-max_invite_retrans',
  7,
  '-max_non_invite_retrans',
  11,
  '-default_behaviors',
  'all,-abortunexp',
];
const flagsFor = (transport, loss) => ['-m', COUNT, '-t', `${transport[0]}1`, ...(loss ? PATIENT : [])];

test.each(CASES)("sipp's uac completes every call over %s with %i percent lost", async (transport, loss) => {
  const ours = await answering(['--forever', '--media-timeout', 0]);
  const dropped = dropDatagrams(ours.port, loss);
  // If an ACK is still missing when it sends BYE, sipp takes our repeated 200 for the answer to that BYE.
  const callMs = loss ? 4000 : 200;
  const uac = await sipp([
    '-sn',
    'uac',
    `${HOST}:${ours.port}`,
    '-l',
    COUNT,
    '-r',
    RATE,
    '-d',
    callMs,
    ...flagsFor(transport, loss),
  ]);
  expect(await uac.result()).toMatchObject({ succeeded: COUNT, failed: 0 });
  ours.child.kill('SIGINT');
  expect(await ours.result()).toMatchObject({ status: 0 });
  const calls = ours.stdout
    .trim()
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  expect([calls.length, calls.flatMap(faultsOf)]).toEqual([COUNT, []]);
  expect(dropped() > 0).toBe(loss > 0);
});

test.each(CASES)("sipp's uas completes every call over %s with %i percent lost", async (transport, loss) => {
  const uas = await sipp(['-sn', 'uas', ...flagsFor(transport, loss)]);
  await bound(uas.port, transport);
  const dropped = dropDatagrams(uas.port, loss);
  const load = ['--count', COUNT, '--rate', RATE, '--duration', 0.2, '--transport', transport];
  const { calls } = await command(['call', `service@${HOST}:${uas.port}`, ...load]).result();
  // sipp forgets a call 4 s after its BYE, so now and then every reply to that is lost.
  const unconfirmed = calls.flatMap(faultsOf).filter((text) => loss && text === 'our BYE got no reply');
  expect([calls.length, calls.flatMap(faultsOf)]).toEqual([COUNT, unconfirmed.slice(0, COUNT / 50)]);
  expect(await uas.result()).toMatchObject({ succeeded: COUNT, failed: 0 });
  expect(dropped() > 0).toBe(loss > 0);
});
