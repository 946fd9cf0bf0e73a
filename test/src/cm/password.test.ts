import { expect, test } from 'vitest';
import { BusError, PasswordPrompt } from '../../../src/cm/index.js';
import { errorName, SASLStatus, tp } from '../../../src/spec/index.js';
import { bareManager, refusal } from '../../support/bare-manager.js';

/** A connection that waits for its password. `verdict` is the server's. */
async function setUp() {
  const server = {};
  const signIn = (password) =>
    new Promise((resolve, reject) => {
      server.verdict = () =>
        password === 'right' ? resolve() : reject(BusError.telepathy('AuthenticationFailed', 'no'));
    });
  const connect = () =>
    PasswordPrompt.ask(rig.connection, { user: 'al', realm: 'home', signIn }).then(() => 'alice');
  const rig = await bareManager('memory', { hooks: { connect } });
  await rig.connect();
  const [channel] = rig.connection.requests.channels;
  const sasl = rig.at(channel, tp.SASLAuthentication);
  const signals = rig.watch(channel, tp.SASLAuthentication);
  const errors = rig.watch(rig.connection, tp.Connection);
  const steps = {
    right: () => sasl.call('StartMechanismWithData', 'X-TELEPATHY-PASSWORD', Buffer.from('right')),
    wrong: () => sasl.call('StartMechanismWithData', 'X-TELEPATHY-PASSWORD', Buffer.from('wrong')),
    verdict: () => server.verdict(),
    accept: () => sasl.call('AcceptSASL'),
    abort: () => sasl.call('AbortSASL', 1, ''),
    close: () => rig.at(channel, tp.Channel).call('Close'),
  };
  return { ...rig, channel, sasl, signals, errors, steps };
}

test.each([
  ['right verdict', 'InProgress ServerSucceeded', 'connecting'],
  ['right verdict accept', 'InProgress ServerSucceeded Succeeded', 'connected'],
  ['right accept verdict', 'InProgress ClientAccepted Succeeded', 'connected'],
  ['right close verdict', 'InProgress ClientAccepted', 'connected'],
  ['wrong accept verdict', 'InProgress ClientAccepted ServerFailed', 'disconnected'],
  ['right abort verdict', 'InProgress ClientFailed', 'disconnected'],
  ['close', 'ClientFailed', 'disconnected'],
])('%s: %s, and the connection is %s', async (story, statuses, status) => {
  const { steps, signals, errors, sync, connection } = await setUp();
  for (const step of story.split(' ')) await steps[step]();
  await sync();
  expect(signals.map(([, code]) => code)).toEqual(statuses.split(' ').map((name) => SASLStatus[name]));
  expect(connection.status).toBe(status);
  if (status === 'disconnected')
    expect(errors[0].slice(0, 2)).toEqual(['ConnectionError', errorName('AuthenticationFailed')]);
});

test('the channel is nobody’s request, and steps out of turn are refused', async () => {
  const { at, channel, sasl, steps } = await setUp();
  expect(await at(channel, tp.Channel).getAll()).toMatchObject({
    Requested: false,
    TargetHandleType: 0,
    InitiatorHandle: 0,
  });
  expect(await sasl.getAll()).toMatchObject({ DefaultUsername: 'al', DefaultRealm: 'home', SASLStatus: 0 });
  const start = (mechanism, ...bytes) =>
    sasl.call('StartMechanismWithData', mechanism, Uint8Array.from(bytes));
  await expect(steps.accept()).rejects.toMatchObject(refusal('NotAvailable'));
  await expect(start('PLAIN', 65)).rejects.toMatchObject(refusal('NotImplemented'));
  await expect(start('X-TELEPATHY-PASSWORD', 0xff)).rejects.toMatchObject(refusal('InvalidArgument'));
  await steps.right();
  await expect(steps.right()).rejects.toMatchObject(refusal('NotAvailable'));
});
