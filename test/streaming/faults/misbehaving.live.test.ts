// A connection manager that breaks the rules, and a bus client that pretends to be one.
import { setImmediate as turn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { declareInterface, tp } from '../../../src/spec/index.js';
import { attach } from '../../../streaming/index.js';
import { Block } from '../../../streaming/kernel/block.js';
import { PYTHON, run, until } from '../../support/process.js';
import { fc } from '../../support/random.js';
import {
  CHANNEL,
  CM_NAME,
  codec,
  EVENTS,
  farSocket,
  NO_REASON,
  PCMA,
  PCMU,
  scriptedCm,
} from '../../support/scripted-cm.js';

const never = () => new Promise(() => {});

test('a reply that never comes fails its content, and the other goes on', async () => {
  const cm = await scriptedCm();
  const healthy = await cm.addLiveContent();
  const call = await cm.attach({ bus: await cm.daemon.connect({ timeoutMs: 1000 }) });
  await healthy.far.next();
  cm.overrides.Accept = never;
  const { content } = await cm.addLiveContent();
  await cm.called('Accept', 2);
  await cm.called('Fail');
  expect(call.problems).toEqual([expect.stringMatching(/no reply to Accept/)]);
  expect(cm.calls.filter(({ member }) => member === 'Fail')).toMatchObject([{ path: content.path }]);
  await healthy.far.next(3);
  await call.detach();
});

test('a manager that answers nothing at all cannot be attached to', async () => {
  const cm = await scriptedCm();
  const bus = await cm.daemon.connect({ timeoutMs: 100 });
  const deaf = cm.daemon.wire();
  deaf.send({
    type: 'call',
    serial: 1,
    destination: 'org.freedesktop.DBus',
    member: 'RequestName',
    body: ['test.Deaf'],
  });
  await expect(attach('test.Deaf', CHANNEL, { bus })).rejects.toThrow(/cannot attach.*no reply to GetAll/);
  expect(bus.matchRules).toBe(0);
});

test('a property of the wrong type fails its stream, and a signal of the wrong type is ignored', async () => {
  const cm = await scriptedCm();
  const { far, content } = await cm.addLiveContent();
  const call = await cm.attach();
  await far.next();
  const path = `${content.path}/odd`;
  cm.serve(path, tp.Stream);
  cm.serve(
    path,
    declareInterface(tp.StreamMedia.name, {
      methods: tp.StreamMedia.methods,
      properties: { Transport: 's' },
    }),
  );
  content.content.emit('StreamsAdded', [path, '/nonesuch']);
  await cm.called('Fail');
  expect(call.problems).toEqual([expect.stringContaining('Transport should have type "u", but has "s"')]);

  const odd = declareInterface(tp.Call.name, { signals: { CallStateChanged: 's State' } });
  cm.call.close();
  cm.serve(CHANNEL, odd).emit('CallStateChanged', 'ended');
  await far.next(3);
  expect(call.state).toBe('active');
});

test('signals in any order leave nothing behind, and never make rakia abort', async () => {
  const far = await farSocket();
  const actions = {
    sending: ({ stream }, n) => stream.setSending(n % 7),
    receiving: ({ stream }, n) => stream.setReceiving(n % 7),
    offer: ({ content }, n) =>
      content.offer([[], [PCMU, EVENTS], [PCMA], [codec(200, '')]][n % 4], { contact: n % 3 }),
    offerDone: ({ content }) => content.media.emit('MediaDescriptionOfferDone'),
    removeDescriptions: ({ content }, n) => content.media.emit('MediaDescriptionsRemoved', [n % 3]),
    tone: ({ content }, n) => content.media.emit('DTMFChangeRequested', n, n % 4),
    addEndpoint: (it) => (it.endpoint = it.stream.addEndpoint([far.candidate])),
    removeEndpoint: ({ stream, endpoint }) =>
      stream.media.emit('EndpointsChanged', [], [endpoint?.path ?? '/']),
    credentials: ({ endpoint }) => endpoint?.emit('RemoteCredentialsSet', 'a', 'b'),
    restart: ({ stream }) => stream.media.emit('ICERestartRequested'),
    serverInfo: ({ stream }) => stream.media.emit('ServerInfoRetrieved'),
    addStream: (it, n) => (it.stream = it.content.addStream({ SendingState: n % 4, Transport: 1 + (n % 3) })),
    removeStream: ({ content, stream }) => content.content.emit('StreamsRemoved', [stream.path], NO_REASON),
    addAgain: ({ cm, content }) => cm.call.emit('ContentAdded', content.path),
    removeContent: ({ cm, content }) => cm.call.emit('ContentRemoved', content.path, NO_REASON),
    state: ({ cm }, n) => cm.call.emit('CallStateChanged', n % 8, 0, NO_REASON, {}),
  };
  const step = fc.tuple(fc.constantFrom(...Object.keys(actions)), fc.nat(255), fc.nat(6));
  const complaints = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'UDPWrap').length;

  async function play(steps) {
    const cm = await scriptedCm();
    const content = cm.addContent();
    const scene = { cm, content, stream: content.addStream({ SendingState: 1, ReceivingState: 1 }) };
    content.offer([PCMU, EVENTS]);
    const call = await cm.attach();
    for (const [name, n, turns] of steps) {
      actions[name](scene, n);
      for (let count = 0; count < turns; count++) await turn();
    }
    cm.channel.emit('Closed');
    await call.closed;
    return cm;
  }

  // The first calls set up what all later ones share.
  await play([
    ['addEndpoint', 0, 50],
    ['addStream', 1, 500],
    ['addEndpoint', 0, 50],
    ['tone', 1, 50],
  ]);
  const before = { blocks: Block.live, sockets: sockets() };
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
      const cm = await play(steps);
      await until(
        'everything to be given back',
        () => Block.live <= before.blocks && sockets() <= before.sockets,
        3000,
      );
      const finished = cm.calls.filter(
        ({ member, path }) => member === 'FinishInitialCandidates' && path.endsWith('stream1'),
      );
      expect(finished.length).toBeLessThan(2);
      expect(cm.handlerBus.matchRules).toBe(0);
    }),
  );
  expect(complaints.mock.calls.flat().filter((line) => /threw|could not handle/.test(line))).toEqual([]);
  complaints.mockRestore();
});

test("another client's signals, sent straight to the handler, are ignored", async () => {
  const cm = await scriptedCm('daemon');
  const { far, stream } = await cm.addLiveContent();
  await cm.attach();
  await far.next();
  const forger = `
import dbus
bus, handler = dbus.SessionBus(), "${cm.handlerBus.uniqueName}"
for path, interface, member, signature, args in [
    ("${CHANNEL}", "${tp.Channel.name}", "Closed", "", ()),
    ("${stream.path}", "${tp.StreamMedia.name}", "SendingStateChanged", "u", (2,)),
    ("/org/freedesktop/DBus", "org.freedesktop.DBus", "NameOwnerChanged", "sss", ("${CM_NAME}", "${cm.bus.uniqueName}", "")),
    ("/", "test.Junk", "Junk", "a(vay)", ([],)),
]:
    signal = dbus.lowlevel.SignalMessage(path, interface, member)
    signal.append(*args, signature=signature)
    signal.set_destination(handler)
    bus.send_message(signal)
bus.call_blocking(handler, "/", "org.freedesktop.DBus.Peer", "Ping", "", ())`;
  expect(await run(PYTHON, ['-c', forger], { env: cm.daemon.env })).toMatchObject({ status: 0 });
  await far.next(3);
  expect(cm.argsOf('CompleteSendingStateChange')).toEqual([[3]]);
});
