import { describe, expect, test } from 'vitest';
import { BusError, callClasses, Channel } from '../../../src/cm/index.js';
import { errorName, tp, toQualified, variant } from '../../../src/spec/index.js';
import { BUS_KINDS } from '../../support/bus.js';
import { until } from '../../support/process.js';
import { fc } from '../../support/random.js';
import { callRequest, refusal, bareManager } from '../../support/bare-manager.js';

const names = (signals) => signals.map(([name]) => name);

describe.each(BUS_KINDS)('a connection on the %s bus', (kind) => {
  test('has its self handle before Connected, and refuses work until then', async () => {
    const rig = await bareManager(kind);
    const [, path] = await rig.request();
    const connection = rig.at(path, tp.Connection);
    const signals = rig.watch(path, tp.Connection);
    for (const attempt of [
      () => connection.call('GetSelfHandle'),
      () => connection.call('RequestHandles', 1, ['bob']),
      () => connection.call('ListChannels'),
      () => rig.at(path, tp.Requests).call('CreateChannel', callRequest()),
      () => rig.at(path, tp.Contacts).call('GetContactByID', 'bob', []),
      () => rig.at(path, tp.ContactCapabilities).call('GetContactCapabilities', []),
    ])
      await expect(attempt()).rejects.toMatchObject(refusal('Disconnected'));
    expect(await connection.get('Status')).toBe(2);

    await connection.call('Connect');
    await connection.call('Connect');
    await connection.call('Disconnect');
    expect(signals).toEqual([
      ['StatusChanged', 1, 1],
      ['SelfHandleChanged', 1],
      ['SelfContactChanged', 1, 'alice'],
      ['StatusChanged', 0, 1],
      ['StatusChanged', 2, 1],
    ]);
  });

  test.each([
    [BusError.telepathy('Cert.Expired', 'too old'), 'Cert.Expired', 8],
    [BusError.telepathy('ConnectionReplaced', 'too old'), 'ConnectionReplaced', 5],
    [new Error('too old'), 'NetworkError', 2],
  ])('says ConnectionError before StatusChanged (%#)', async (error, name, reason) => {
    const rig = await bareManager(kind, { hooks: { connect: () => Promise.reject(error) } });
    const [, path] = await rig.request();
    const signals = rig.watch(path, tp.Connection);
    await Promise.all([rig.connection.next('closed'), rig.at(path, tp.Connection).call('Connect')]);
    await rig.sync();
    expect(signals.slice(1)).toEqual([
      ['ConnectionError', errorName(name), { 'debug-message': variant('s', 'too old') }],
      ['StatusChanged', 2, reason],
    ]);
  });

  test('normalises identifiers, and a bad one leaves no handle', async () => {
    const {
      at,
      connection: { path },
    } = await (await bareManager(kind)).connect();
    const connection = at(path, tp.Connection);
    for (const bad of ['no good', '', 'x'.repeat(1025)])
      await expect(connection.call('RequestHandles', 1, ['carol', bad])).rejects.toMatchObject(
        refusal('InvalidHandle'),
      );
    expect(await connection.call('RequestHandles', 1, ['Bob', 'bob', 'ALICE'])).toEqual([2, 2, 1]);
    expect(await connection.call('InspectHandles', 1, [2, 1])).toEqual(['bob', 'alice']);
    await expect(connection.call('InspectHandles', 1, [0])).rejects.toMatchObject(refusal('InvalidHandle'));
    await expect(connection.call('HoldHandles', 1, [3])).rejects.toMatchObject(refusal('InvalidHandle'));
    await expect(connection.call('RequestHandles', 2, ['room'])).rejects.toMatchObject(
      refusal('NotImplemented'),
    );
    await expect(connection.call('RequestHandles', 9, ['x'])).rejects.toMatchObject(
      refusal('InvalidArgument'),
    );
  });

  test('gathers contact attributes and capabilities', async () => {
    const parts = (connection) =>
      connection.attributes.add('org.example.Age', (handle) => ({ years: variant('u', handle) }));
    const { at, connection, watch, sync } = await (await bareManager(kind, { parts })).connect();
    const contacts = at(connection, tp.Contacts);
    const id = `${tp.Connection.name}/contact-id`;
    expect(await contacts.call('GetContactByID', 'Bob', ['org.example.Age', 'org.example.Unknown'])).toEqual([
      2,
      { [id]: variant('s', 'bob'), 'org.example.Age/years': variant('u', 2) },
    ]);
    expect(await contacts.call('GetContactAttributes', [1, 99], [], false)).toEqual(
      new Map([[1, { [id]: variant('s', 'alice') }]]),
    );

    const signals = watch(connection, tp.ContactCapabilities);
    connection.capabilities.set('bob', callClasses(['audio']));
    const capabilities = await at(connection, tp.ContactCapabilities).call('GetContactCapabilities', [1, 2]);
    await sync();
    expect([capabilities.get(1).length, capabilities.get(2).length]).toEqual([2, 1]);
    expect(signals).toEqual([['ContactCapabilitiesChanged', new Map([[2, capabilities.get(2)]])]]);
  });

  test('replies before NewChannels; Ensure finds a channel, and Create makes another', async () => {
    const { at, connection, watch, sync } = await (await bareManager(kind)).connect();
    const requests = at(connection, tp.Requests);
    const signals = watch(connection, tp.Requests, tp.Connection);
    const [yours, path, properties] = await requests.call('EnsureChannel', callRequest('Bob'));
    expect([yours, signals]).toEqual([true, []]);
    expect(properties).toMatchObject({
      ...toQualified(tp.Channel, { TargetID: 'bob', TargetHandle: 2, Requested: true, InitiatorID: 'alice' }),
      ...toQualified(tp.Call, { InitialAudio: true, InitialVideo: false, MutableContents: true }),
    });
    expect(await requests.call('EnsureChannel', callRequest())).toEqual([false, path, properties]);
    expect(signals).toEqual([
      ['NewChannels', [[path, properties]]],
      ['NewChannel', path, tp.Call.name, 1, 2, true],
    ]);

    const [other] = await requests.call(
      'CreateChannel',
      callRequest('bob', toQualified(tp.Call, { InitialVideo: false })),
    );
    await at(path, tp.Channel).call('Close');
    expect((await requests.get('Channels')).map(([open]) => open)).toEqual([other]);
    signals.length = 0;
    await connection.disconnect(BusError.telepathy('ConnectionLost', 'gone'));
    await sync();
    expect(names(signals)).toEqual(['ChannelClosed', 'ConnectionError', 'StatusChanged']);
  });

  test('refuses a wrong request with the error that the spec gives', async () => {
    const { at, connection, manager } = await (await bareManager(kind)).connect();
    const channel = (values) => toQualified(tp.Channel, values);
    const cases = [
      [{}, 'InvalidArgument'],
      [{ [`${tp.Channel.name}.ChannelType`]: variant('u', 1) }, 'InvalidArgument'],
      [channel({ ChannelType: tp.Call.name, TargetID: 'bob' }), 'InvalidArgument'],
      [channel({ ChannelType: tp.Call.name, TargetHandleType: 1 }), 'InvalidArgument'],
      [callRequest('bob', channel({ TargetHandle: 1 })), 'InvalidArgument'],
      [callRequest('no good'), 'InvalidHandle'],
      [channel({ ChannelType: tp.Call.name, TargetHandleType: 1, TargetHandle: 99 }), 'InvalidHandle'],
      [callRequest('bob', channel({ ChannelType: 'org.example.Text' })), 'NotImplemented'],
      [callRequest('bob', toQualified(tp.Call, { InitialAudio: false })), 'NotImplemented'],
      [callRequest('bob', { 'org.example.Colour': variant('s', 'red') }), 'NotImplemented'],
      [callRequest('bob', toQualified(tp.Call, { InitialTransport: 2 })), 'NotImplemented'],
      [callRequest('bob', toQualified(tp.ChannelDTMF, { InitialTones: 'z' })), 'InvalidArgument'],
    ];
    for (const [request, error] of cases)
      await expect(at(connection, tp.Requests).call('CreateChannel', request)).rejects.toMatchObject(
        refusal(error),
      );
    expect([connection.requests.channels, manager.callCount]).toEqual([[], 0]);
  });

  test('takes other kinds of channel from a manager of the protocol', async () => {
    const type = 'org.example.Room';
    const parts = (connection) =>
      connection.requests.addManager({
        classes: [
          {
            fixed: toQualified(tp.Channel, { ChannelType: type, TargetHandleType: 2 }),
            allowed: [`${tp.Channel.name}.TargetHandle`],
          },
        ],
        create: async ({ target }) => new Channel(connection, { type, target }),
      });
    const rig = await (
      await bareManager(kind, { parts, protocol: { normalizeRoom: (id) => `#${id}` } })
    ).connect();
    const connection = rig.at(rig.connection, tp.Connection);
    const [room] = await connection.call('RequestHandles', 2, ['lobby']);
    const path = await connection.call('RequestChannel', type, 2, room, true);
    expect(await rig.at(path, tp.Channel).get('TargetID')).toBe('#lobby');
    expect(await connection.call('ListChannels')).toEqual([[path, type, 2, room]]);
  });

  test('counts interests for each client, and drops those of one that leaves', async () => {
    const changes = [];
    const parts = (connection) =>
      connection.interests.offer('mail', (interested) => changes.push(interested));
    const rig = await (await bareManager(kind, { parts })).connect();
    const first = rig.at(rig.connection, tp.Connection);
    const otherBus = await rig.network.connect();
    const second = (await otherBus.peer(rig.connection.busName)).proxy(rig.connection.path, tp.Connection);

    await first.call('AddClientInterest', ['mail', 'mail', 'unknown']);
    await expect(second.call('RemoveClientInterest', ['mail'])).rejects.toMatchObject(
      refusal('InvalidArgument'),
    );
    await expect(first.call('RemoveClientInterest', ['mail', 'mail', 'mail'])).rejects.toThrow();
    await second.call('AddClientInterest', ['mail']);
    await first.call('RemoveClientInterest', ['mail', 'mail', 'unknown']);
    expect(changes).toEqual([true]);
    otherBus.close();
    await until('the interest to go', () => changes.length === 2);
    expect([changes, rig.managerBus.matchRules]).toEqual([[true, false], 0]);
  });
});

test('the status only ever moves forward, whatever order things happen in', async () => {
  const steps = fc.array(fc.constantFrom('connect', 'disconnect', 'signedIn', 'refused', 'lost', 'wait'));
  await fc.assert(
    fc.asyncProperty(steps, async (script) => {
      let signIn;
      let disconnects = 0;
      const hooks = {
        connect: () => new Promise((resolve, reject) => (signIn = { resolve, reject })),
        disconnect: () => void disconnects++,
      };
      const rig = await bareManager('memory', { hooks });
      const [, path] = await rig.request();
      const signals = rig.watch(path, tp.Connection);
      const call = (method) =>
        void rig
          .at(path, tp.Connection)
          .call(method)
          .catch(() => undefined);
      const actions = {
        connect: () => call('Connect'),
        disconnect: () => call('Disconnect'),
        signedIn: () => signIn?.resolve('alice'),
        refused: () => signIn?.reject(new Error('refused')),
        lost: () => void rig.connection.disconnect(BusError.telepathy('ConnectionLost', '')),
        wait: rig.sync,
      };
      for (const step of script) await actions[step]();
      await rig.manager.close();
      await rig.sync();
      const story = signals.map(([name, status]) => (name === 'StatusChanged' ? status : name)).join(' ');
      expect(story).toMatch(/^(1 (SelfHandleChanged SelfContactChanged 0 )?)?(ConnectionError )?2$/);
      expect(disconnects).toBe(1);
    }),
  );
});
