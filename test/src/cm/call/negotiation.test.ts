// What any protocol gets from the core. test/src/sip/negotiation.test.ts has the same with SIP and real media.
import { expect, test } from 'vitest';
import { tp } from '../../../../src/spec/index.js';
import { bareManager, refusal, remote } from '../../../support/bare-manager.js';
import { candidate, FakeHandler, PCMA, PCMU } from '../../../support/fake-handler.js';

const audio = (port, more = {}) => [
  { name: 'audio', type: 'audio', ...remote({ candidates: [candidate(port)], ...more }) },
];
const ice = (username) => ({ credentials: { username, password: 'secret' } });
const pcma = (more = {}) => ({ description: { codecs: [PCMA], ssrcs: [], ...more } });

/** An outgoing call that has made its offer. */
async function invited(settings = {}) {
  const rig = await (await bareManager('memory', { settings })).connect();
  const call = await rig.place();
  const handler = new FakeHandler(rig.bus);
  await handler.handleChannel(rig.connection.busName, call.channel.path);
  await rig.at(call.channel, tp.Call).call('Accept');
  const [offer] = await call.offer();
  /** What the handler has been left with. */
  const state = async () => {
    await rig.sync();
    const { Endpoints, SendingState } = await rig.at(call.streams[0], tp.StreamMedia).getAll();
    const endpoints = await Promise.all(Endpoints.map((path) => rig.at(path, tp.Endpoint).getAll()));
    return {
      ports: endpoints.map(({ RemoteCandidates }) => RemoteCandidates[0][2]),
      controlling: endpoints.map(({ Controlling }) => Controlling),
      codecs: handler.offers.at(-1).description.codecs,
      sending: SendingState === 3,
    };
  };
  return { ...rig, call, negotiation: call.negotiation, offer, state };
}

async function answered(settings?) {
  const rig = await invited(settings);
  await rig.call.acceptAnswer(audio(4000));
  rig.call.remoteAccepted();
  return rig;
}

test('nothing is sent to a fork, even once the call is accepted, until it is kept', async () => {
  const { call, negotiation, state } = await invited();
  await negotiation.acceptAnswer(audio(4000), { fork: 'a' });
  await negotiation.acceptAnswer(audio(5000, pcma()), { fork: 'b' });
  call.remoteAccepted();
  expect(await state()).toMatchObject({ ports: [5000], codecs: [PCMA], sending: false });
  await negotiation.keepFork('a');
  expect(await state()).toMatchObject({ ports: [4000], codecs: [PCMU], sending: true });
  await expect(negotiation.keepFork('b')).rejects.toMatchObject(refusal('InvalidArgument'));
});

test("an offer from a fork that is not followed is no ICE restart, and leaves ICE's roles", async () => {
  const { negotiation, offer, state } = await invited({ transport: 'ice' });
  await negotiation.acceptAnswer(audio(4000, ice('a')), { fork: 'a' });
  await negotiation.acceptAnswer(audio(5000, ice('b')), { fork: 'b' });
  const [answer] = await negotiation.answer(audio(4000, ice('a')), { fork: 'a' });
  expect(answer.credentials).toEqual(offer.credentials);
  await negotiation.acceptAnswer(audio(5000, ice('b')), { fork: 'b' });
  await negotiation.keepFork('a');
  expect(await state()).toMatchObject({ ports: [4000], controlling: [true] });
});

test('an offer that is cancelled while the handler has it is undone', async () => {
  const { negotiation, state, told } = await answered();
  const cancel = new AbortController();
  const answer = negotiation.answer(audio(5000, pcma()), { signal: cancel.signal });
  cancel.abort();
  await expect(answer).rejects.toMatchObject(refusal('Cancelled'));
  expect(await state()).toMatchObject({ ports: [4000], codecs: [PCMU], sending: true });
  expect(told).not.toContain('renegotiate');
});

test('a handler that takes the codecs of an offer and ignores its keys is put back', async () => {
  const { negotiation, state } = await answered({ carries: ['security'] });
  const keyed = pcma({ security: { cryptos: ['1 SUITE inline:key'] }, terms: { keysRequired: true } });
  await expect(negotiation.answer(audio(5000, keyed))).rejects.toMatchObject(
    refusal('EncryptionNotAvailable'),
  );
  expect(await state()).toMatchObject({ ports: [4000], codecs: [PCMU], sending: true });
});

test('a seventeenth fork is refused', async () => {
  const { negotiation, state } = await invited();
  for (let fork = 0; fork < 16; fork++) await negotiation.acceptAnswer(audio(4000), { fork: `${fork}` });
  await expect(negotiation.acceptAnswer(audio(5000), { fork: 'more' })).rejects.toMatchObject(
    refusal('NotAvailable'),
  );
  expect(await state()).toMatchObject({ ports: [4000] });
});
