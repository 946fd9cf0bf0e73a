// Two users do anything to a loopback call, in any order and without waiting for each other.
import { setImmediate as turn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { tp } from '../../../../src/spec/index.js';
import { privateBus } from '../../../support/bus.js';
import { FakeHandler } from '../../../support/fake-handler.js';
import { loopbackPair } from '../../../support/loopback.js';
import { fc } from '../../../support/random.js';

const ACTIONS = {
  accept: ({ ui }) => ui.accept(),
  hold: ({ at, ui }, on) => at(ui, tp.Hold).call('RequestHold', on),
  mute: ({ ui }, on) => ui.mute(on),
  send: ({ at, call }, on, index) => at(pick(call.streams, index), tp.Stream).call('SetSending', on),
  receive: ({ at, call }, on, index) =>
    at(pick(call.streams, index), tp.Stream).call('RequestReceiving', call.channel.target.handle, on),
  add: ({ ui }, on) => ui.addContent(on ? 'video' : 'audio'),
  remove: ({ at, call }, _, index) =>
    index > 0 && at(call.contents[index] ?? call.channel, tp.Content).call('Remove'),
  restart: ({ call }, _, index) => pick(call.streams, index).restartIce(),
};
const pick = (list, index) => list[index % list.length];
const step = fc.record({
  side: fc.nat(1),
  action: fc.constantFrom(...Object.keys(ACTIONS)),
  on: fc.boolean(),
  index: fc.nat(2),
  turns: fc.constantFrom(0, 0, 1, 2, 3, 5, 8, 40),
});

async function turns(count) {
  for (let done = 0; done < count; done++) await turn();
}

/** Keeps a copy of the channel's properties from its signals alone. */
async function mirror(proxy) {
  const { CallState, CallFlags, CallMembers, Contents } = await proxy.getAll();
  const copy = { CallState, CallFlags, CallMembers, Contents };
  const states = [CallState];
  proxy.on('CallStateChanged', (state, flags) => {
    Object.assign(copy, { CallState: state, CallFlags: flags });
    if (state !== states.at(-1)) states.push(state);
  });
  proxy.on('CallMembersChanged', (changed, _ids, removed) => {
    for (const [member, flags] of changed) CallMembers.set(member, flags);
    for (const member of removed) CallMembers.delete(member);
  });
  proxy.on('ContentAdded', (path) => (copy.Contents = [...copy.Contents, path]));
  proxy.on('ContentRemoved', (path) => (copy.Contents = copy.Contents.filter((other) => other !== path)));
  return { copy, states };
}

async function snapshot({ at, call, ui }) {
  const [hold] = await at(ui, tp.Hold).call('GetHoldState');
  const streams = {};
  for (const stream of call.streams) {
    const media = await at(stream, tp.StreamMedia).getAll();
    streams[stream.content.name] = {
      ...media,
      wish: await at(stream, tp.Stream).get('LocalSendingState'),
      endpoints: await Promise.all(media.Endpoints.map((path) => at(path, tp.Endpoint).getAll())),
    };
  }
  return { hold, streams };
}

test('both ends come to agree, signals rebuild the properties, and nothing is left', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom('raw', 'ice'),
      fc.array(step, { maxLength: 25, size: 'max' }),
      async (transport, steps) => {
        const network = await privateBus('memory');
        const handler = new FakeHandler(await network.connect());
        const pair = await loopbackPair(network, { transport, media: { alice: handler, bob: handler } });
        const { caller, callee } = await pair.ring();
        const observer = await pair.bus.peer(pair.alice.busName);
        const at = (object, iface) => observer.proxy(object.path ?? object, iface);
        const sides = [
          { at, ui: caller, call: pair.callsOf('alice')[0], ...(await mirror(at(caller, tp.Call))) },
          { at, ui: callee, call: pair.callsOf('bob')[0], ...(await mirror(at(callee, tp.Call))) },
        ];

        for (const { side, action, on, index, turns: count } of [
          ...steps,
          { side: 1, action: 'accept', turns: 150 },
        ]) {
          Promise.resolve(ACTIONS[action](sides[side], on, index)).catch((error) =>
            expect(error.name).toBe('BusError'),
          );
          await turns(count);
        }

        const [first, second] = await Promise.all(sides.map(snapshot));
        expect([caller.state, callee.state]).toEqual(['Active', 'Active']);
        expect(Object.keys(first.streams).sort()).toEqual(Object.keys(second.streams).sort());
        expect([caller.remoteHeld, callee.remoteHeld]).toEqual([second.hold === 1, first.hold === 1]);
        for (const [near, far] of [
          [first, second],
          [second, first],
        ])
          for (const [name, ours] of Object.entries(near.streams)) {
            const theirs = far.streams[name];
            const willing = ours.wish >= 2 && near.hold === 0;
            expect(ours.SendingState).toBe(willing && theirs.ReceivingState === 3 ? 3 : 0);
            expect(ours.endpoints).toMatchObject([
              { RemoteCandidates: theirs.LocalCandidates, RemoteCredentials: theirs.LocalCredentials },
            ]);
            expect(ours.endpoints[0].Controlling !== theirs.endpoints[0].Controlling).toBe(
              transport === 'ice',
            );
          }
        for (const { ui, copy } of sides) expect(await at(ui, tp.Call).getAll()).toMatchObject(copy);

        await caller.hangUp();
        await turns(10);
        for (const { states } of sides) expect(states.join('')).toMatch(/^2?3(45)+6$/);
        for (const account of [pair.alice, pair.bob])
          expect(await at(account, tp.Introspectable).call('Introspect')).not.toContain('<node name');
        await pair.manager.close();
        network.kill();
      },
    ),
  );
});
