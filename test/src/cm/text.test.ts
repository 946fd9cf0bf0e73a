import { describe, expect, onTestFinished, test } from 'vitest';
import { Conversations } from '../../../src/client/index.js';
import { BusError, setLog, Texts } from '../../../src/cm/index.js';
import { toQualified, tp, variant } from '../../../src/spec/index.js';
import { BUS_KINDS } from '../../support/bus.js';
import { failure, managerWith, observe } from '../../support/contacts.js';
import { until } from '../../support/process.js';
import { fc } from '../../support/random.js';

const plain = (text, more = {}) => ({
  'content-type': variant('s', 'Text/Plain'),
  content: variant('s', text),
  ...more,
});
const valuesOf = (part) => Object.fromEntries(Object.entries(part).map(([name, { value }]) => [name, value]));
const REFUSED = { status: 'PermanentlyFailed', reason: 'InvalidContact', error: 'a.b', message: 'who?' };

/** `outbox` fills with the messages that wait for the test to say what became of them. */
async function setUp(kind = 'memory') {
  const outbox = [];
  const send = (to, text) => {
    if (to === 'barred') throw BusError.telepathy('PermissionDenied', 'not that one');
    return new Promise((settle, reject) => outbox.push({ to, text, settle, reject }));
  };
  const rig = await managerWith(kind, (connection) => ({ texts: new Texts(connection, { send }) }));
  await rig.account.connect();
  const { peer, path } = rig.account;
  const at = (channel) =>
    observe(peer, channel, {
      channel: tp.Channel,
      text: tp.Text,
      messages: tp.Messages,
      end: tp.Destroyable,
    });
  const request = (method, id, more = {}) =>
    peer.proxy(path, tp.Requests).call(method, {
      ...toQualified(tp.Channel, { ChannelType: tp.Text.name, TargetHandleType: 1, TargetID: id }),
      ...more,
    });
  const open = async (id) => at((await request('EnsureChannel', id))[1]);
  const current = () => at(rig.connection.requests.channels.at(-1).path);
  return { ...rig, outbox, request, open, current };
}

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('a message is signalled after the reply, and its success is reported only on request', async () => {
    const { open, outbox } = await setUp(kind);
    const bob = await open('Bob');
    const quiet = await bob.messages.call('SendMessage', [{}, plain('one')], 0);
    expect(bob.signals).toEqual([]);
    const token = await bob.messages.call('SendMessage', [{}, plain('two')], 7);
    expect(outbox.map(({ to, text }) => `${to} ${text}`)).toEqual(['bob one', 'bob two']);
    for (const { settle } of outbox) settle({ status: 'Delivered' });
    const signals = await bob.heard();
    expect(signals.filter(([name]) => name === 'MessageSent').map((each) => each.slice(2))).toEqual([
      [0, quiet],
      [1, token],
    ]);
    const [[report], ...others] = await bob.messages.get('PendingMessages');
    expect([valuesOf(report), others]).toMatchObject([
      { 'message-type': 4, 'delivery-status': 1, 'delivery-token': token, 'message-sender-id': 'bob' },
      [],
    ]);
  });

  test('closing rescues what is unread on a new channel, and Destroy does not', async () => {
    const { open, texts, current, connection } = await setUp(kind);
    const bob = await open('bob');
    for (const text of ['read', 'unread']) texts.receive({ from: 'Bob', text });
    await expect(bob.text.call('AcknowledgePendingMessages', [2, 9])).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
    await bob.text.call('AcknowledgePendingMessages', [1, 1]);
    await bob.channel.call('Close');
    expect(bob.signals.slice(-2)).toEqual([['PendingMessagesRemoved', [1]], ['Closed']]);

    const again = current();
    expect(await again.channel.getAll()).toMatchObject({ Requested: false, InitiatorID: 'bob' });
    expect((await again.messages.get('PendingMessages')).map((parts) => parts.map(valuesOf))).toMatchObject([
      [{ rescued: true, 'pending-message-id': 2 }, { content: 'unread' }],
    ]);
    await again.end.call('Destroy');
    expect(connection.requests.channels).toEqual([]);
  });
});

test('a failure reaches the user even after the channel has closed', async () => {
  const { open, outbox, current, connection } = await setUp();
  const bob = await open('bob');
  await bob.text.call('Send', 0, 'one');
  await bob.text.call('Send', 0, 'two');
  await bob.channel.call('Close');
  outbox[0].settle(REFUSED);
  outbox[1].reject(new Error('a bug'));
  await until('a channel', () => connection.requests.channels.length);
  const [first, second] = (await current().messages.get('PendingMessages')).map(([header]) =>
    valuesOf(header),
  );
  expect(first).toMatchObject({ 'delivery-status': 3, 'delivery-error': 2, 'delivery-dbus-error': 'a.b' });
  expect(valuesOf(first['delivery-echo'][1]).content).toBe('one');
  expect(second).toMatchObject({ 'delivery-status': 2, 'delivery-error-message': 'a bug' });
});

test('what cannot be sent is refused, with no signal', async () => {
  const { open, request, outbox } = await setUp();
  const bob = await open('bob');
  const html = { 'content-type': variant('s', 'text/html'), content: variant('s', '<b>hi</b>') };
  for (const parts of [
    [],
    [plain('no header')],
    [{}, html],
    [{}, plain('hi'), html],
    [{}, plain('')],
    [{}, plain('é'.repeat(8193))],
    [{ 'message-type': variant('u', 1) }, plain('waves')],
  ])
    await expect(bob.messages.call('SendMessage', parts, 0)).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
  await expect((await open('barred')).text.call('Send', 0, 'hi')).rejects.toMatchObject(
    failure('PermissionDenied'),
  );
  await expect(request('CreateChannel', 'bob')).rejects.toMatchObject(failure('NotAvailable'));
  expect([await bob.heard(), outbox]).toEqual([[], []]);

  const alternative = variant('s', 'main');
  const header = { 'message-type': variant('i', 0) };
  await bob.messages.call('SendMessage', [header, { ...html, alternative }, plain('hi', { alternative })], 0);
  expect(outbox).toMatchObject([{ text: 'hi' }]);
  for (let count = 1; count < 100; count++) await bob.text.call('Send', 0, 'more');
  await expect(bob.text.call('Send', 0, 'more')).rejects.toMatchObject(failure('ServiceBusy'));
});

test('an integer of another width in a request is taken when it fits', async () => {
  const { request } = await setUp();
  const typed = (signature, value) => ({
    [`${tp.Channel.name}.TargetHandleType`]: variant(signature, value),
  });
  for (const [signature, value] of [
    ['i', 1],
    ['y', 1],
    ['x', 1n],
  ])
    expect((await request('EnsureChannel', 'bob', typed(signature, value)))[2]).toMatchObject(typed('u', 1));
  for (const [signature, value] of [
    ['i', -1],
    ['t', 2n ** 32n + 1n],
    ['d', 1],
    ['ai', [1]],
  ])
    await expect(request('EnsureChannel', 'bob', typed(signature, value))).rejects.toMatchObject(
      failure('InvalidArgument'),
    );
});

test('unread messages are bounded, and the user can still write', async () => {
  const warnings = [];
  setLog({ write: ({ message }) => warnings.push(message) });
  onTestFinished(() => setLog());
  const { texts, open, connection } = await setUp();
  const taken = (count, make) =>
    Array.from({ length: count }, (_, n) => texts.receive(make(n))).filter(Boolean).length;
  expect(taken(501, () => ({ from: 'bob', text: 'hi' }))).toBe(500);
  expect(taken(9, () => ({ from: 'ann', text: 'x'.repeat(1e6) }))).toBe(7);
  expect(taken(500, (n) => ({ from: `stranger${n}`, text: 'hi' }))).toBe(498);
  await open('friend');
  expect(connection.requests.channels).toHaveLength(501);
  await connection.disconnect();
  expect(warnings[0]).toBe('lost 500 unread messages from bob: the account disconnected');
});

test('the client gets each message once and in order, and its own receipts, however they cross', async () => {
  const step = fc.tuple(fc.constantFrom('in', 'out', 'refused', 'wait'), fc.constantFrom('ann', 'bob'));
  const property = fc.asyncProperty(fc.array(step, { maxLength: 14 }), async (steps) => {
    const { account, texts, outbox, connection } = await setUp();
    const [sent, got, receipts] = [[], [], []];
    const conversations = new Conversations(account);
    conversations.on('message', ({ from, text }) => got.push({ from, text }));
    const answer = () =>
      outbox
        .splice(0)
        .forEach(({ text, settle }) => settle(text === 'out' ? { status: 'Delivered' } : REFUSED));
    for (const [index, [action, id]] of steps.entries()) {
      if (action === 'in') texts.receive(sent[sent.push({ from: id, text: `${index}` }) - 1]);
      else if (action === 'wait') answer();
      else receipts.push(conversations.send(id, action).catch(({ message }) => message));
      await new Promise(setImmediate);
    }
    let done;
    void Promise.all(receipts).then((all) => (done = all));
    await until('quiet', () => (answer(), done && connection.requests.channels.length === 0));
    const bySender = (list) => list.toSorted((a, b) => a.from.localeCompare(b.from));
    expect(bySender(got)).toEqual(bySender(sent));
    expect(done).toEqual(steps.flatMap(([action]) => ({ out: 'delivered', refused: 'who?' })[action] ?? []));
  });
  await fc.assert(property, { numRuns: 25 });
});
