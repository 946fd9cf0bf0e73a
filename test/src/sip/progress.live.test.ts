import { expect, test } from 'vitest';
import { CallFlags, CallMemberFlags, CallState, errorName, tp } from '../../../src/spec/index.js';
import { accountWithPeer, sdp } from '../../support/sip-cm.js';

const AUDIO = sdp('m=audio 4000 RTP/AVP 0');

async function beCalled() {
  const rig = await accountWithPeer();
  const called = rig.account.next('call');
  const ids = { branch: 'one' };
  rig.peer.request('INVITE', 'us', { ...ids, body: AUDIO });
  return { ...rig, ids, call: (await called)[0] };
}

test('only 180 is ringing: 183 is progress, and 182 a queue', async () => {
  const { account, target, peer, next } = await accountWithPeer();
  const call = await account.call(target);
  const invite = await next('INVITE');
  const after = async (status) => {
    peer.reply(invite, status);
    peer.request('OPTIONS', 'us', { sequence: status });
    await next(200);
    const now = await account.peer.proxy(call.path, tp.Call).getAll();
    return [now.CallState, now.CallFlags, ...now.CallMembers.values(), Object.keys(now.CallStateDetails)];
  };
  expect(await after(183)).toEqual([CallState.Initialising, 0, 0, []]);
  expect(await after(182)).toEqual([CallState.Initialising, CallFlags.LocallyQueued, 0, ['queue-message']]);
  expect(await after(180)).toEqual([CallState.Initialised, 0, CallMemberFlags.Ringing, []]);
});

test.each([
  [undefined, 'NoAnswer'],
  ['Q.850;cause=200', 'NoAnswer'],
  ['Q.850;cause=26, SIP ;cause=200 ;text="Call completed, elsewhere"', 'PickedUpElsewhere'],
])('a call that is cancelled with the Reason %s was missed, as %s', async (Reason, error) => {
  const { peer, call, ids, next } = await beCalled();
  peer.request('CANCEL', 'us', { ...ids, ...(Reason && { Reason }) });
  expect(await call.ended).toMatchObject({ reason: 'NoAnswer', error: errorName(error), remote: true });
  await next(487);
});

test('a call that is refused for no stated reason is declined', async () => {
  const { call, next } = await beCalled();
  await call.hangUp({ reason: 'Unknown' });
  expect((await next(603)).method).toBe('INVITE');
});
