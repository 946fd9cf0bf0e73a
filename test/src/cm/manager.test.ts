import { describe, expect, test } from 'vitest';
import { Account } from '../../../src/client/index.js';
import { BusError, ConnectionManager, defineProtocol, managerFile } from '../../../src/cm/index.js';
import { connectionName, escapeElement } from '../../../src/cm/names.js';
import { isBusName } from '../../../src/bus/index.js';
import { declareInterface, tp, variant } from '../../../src/spec/index.js';
import { BUS_KINDS } from '../../support/bus.js';
import { fc } from '../../support/random.js';
import { MANAGER_PATH, refusal, bareManager } from '../../support/bare-manager.js';

const account = variant('s', 'alice');

describe.each(BUS_KINDS)('a manager on the %s bus', (kind) => {
  test('describes its protocols, with what features add', async () => {
    const iface = declareInterface('org.example.Extra', { properties: { Size: 'u' } });
    const features = [
      { connectionInterfaces: ['org.example.Part'], protocolInterface: { iface, properties: { Size: 7 } } },
    ];
    const { at } = await bareManager(kind, { protocol: { features } });
    const manager = at(MANAGER_PATH, tp.ConnectionManager);
    expect(await manager.call('ListProtocols')).toEqual(['test-talk']);
    expect(await manager.call('GetParameters', 'test-talk')).toEqual([
      ['account', 1, 's', variant('s', '')],
      ['port', 4, 'q', variant('q', 5060)],
    ]);
    await expect(manager.call('GetParameters', 'irc')).rejects.toMatchObject(refusal('NotImplemented'));
    expect((await manager.get('Protocols'))['test-talk']['org.example.Extra.Size']).toEqual(variant('u', 7));

    const protocol = at(`${MANAGER_PATH}/test_talk`, tp.Protocol);
    expect(await protocol.get('Interfaces')).toEqual([iface.name]);
    expect(await protocol.get('ConnectionInterfaces')).toContain('org.example.Part');
    expect(await at(protocol, iface).get('Size')).toBe(7);
    expect(await protocol.call('IdentifyAccount', { account })).toBe('alice');
    expect(await protocol.call('NormalizeContact', 'Bob')).toBe('bob');
    await expect(protocol.call('NormalizeContact', 'b b')).rejects.toMatchObject(refusal('InvalidHandle'));
  });

  test('checks parameters, and a wrong one leaves no connection', async () => {
    const rig = await bareManager(kind);
    for (const wrong of [
      {},
      { account: variant('u', 1) },
      { account, constructor: account },
      { account, port: variant('u', 70000) },
      { account, port: variant('i', -1) },
    ])
      await expect(rig.request(wrong)).rejects.toMatchObject(refusal('InvalidArgument'));
    expect(rig.manager.connections).toEqual([]);
    await rig.request({ account, port: variant('x', 5070n) });
    expect(rig.parameters).toEqual({ account: 'alice', port: 5070 });
  });

  test('gives an account one connection at a time, and takes its name back', async () => {
    const rig = await bareManager(kind);
    const signals = rig.watch(MANAGER_PATH, tp.ConnectionManager);
    const parameters = { account: variant('s', '1é@b') };
    const [name, path] = await rig.request(parameters);
    expect(signals).toEqual([]);
    expect(name).toBe('org.freedesktop.Telepathy.Connection.test.test_talk._31_c3_a9_40b');
    await expect(rig.request(parameters)).rejects.toMatchObject(refusal('NotAvailable'));
    expect(signals).toEqual([['NewConnection', name, path, 'test-talk']]);

    await rig.at(path, tp.Connection).call('Disconnect');
    await expect(rig.bus.peer(name)).rejects.toThrow();
    expect(await rig.request(parameters)).toEqual([name, path]);
  });

  test('lets an account reconnect while its old connection is still signing out', async () => {
    let signOut;
    const rig = await bareManager(kind, {
      hooks: { disconnect: () => (signOut ? undefined : new Promise((done) => (signOut = done))) },
    });
    const [, path] = await rig.request();
    void rig.connection.disconnect();
    const again = rig.request();
    await rig.sync();
    signOut();
    expect((await again)[1]).toBe(path);
  });

  test('frees the name when a protocol refuses the parameters', async () => {
    let refuse = true;
    const parts = () => {
      if (refuse) throw BusError.telepathy('InvalidArgument', 'no');
    };
    const rig = await bareManager(kind, { parts });
    await expect(rig.request()).rejects.toMatchObject(refusal('InvalidArgument'));
    refuse = false;
    await rig.connect();
    expect(rig.connection.status).toBe('connected');
  });

  test('shuts down in order, and runs only once', async () => {
    const order = [];
    const rig = await bareManager(kind, {
      hooks: { disconnect: () => void order.push(...rig.told, 'disconnect') },
    });
    await expect(ConnectionManager.start(rig.bus, { name: 'test', protocols: [] })).rejects.toThrow(
      'running already',
    );
    await rig.connect();
    await rig.place();
    await rig.manager.close();
    expect(order).toEqual([['hangup', { reason: 'UserRequested' }], 'disconnect']);
    await (await ConnectionManager.start(rig.bus, { name: 'test', protocols: [] })).close();
    expect(rig.managerBus.matchRules).toBe(0);
  });

  test('serves a client that gives parameters as text, and tells it why signing in failed', async () => {
    const connect = () => Promise.reject(BusError.telepathy('AuthenticationFailed', 'wrong password'));
    const rig = await bareManager(kind, { hooks: { connect } });
    const request = (parameters) =>
      Account.request(rig.bus, { manager: 'test', protocol: 'test-talk', parameters });
    for (const wrong of [{ port: 'many' }, { port: 1.5 }, { port: 70000 }, { colour: 'red' }])
      await expect(request({ account: 'a', ...wrong })).rejects.toMatchObject(refusal('InvalidArgument'));
    const client = await request({ account: 'a', port: '5061' });
    expect(rig.parameters.port).toBe(5061);
    await expect(client.connect()).rejects.toMatchObject({
      ...refusal('AuthenticationFailed'),
      message: 'wrong password',
    });
  });
});

test('every account gets a valid bus name of its own', () => {
  const text = fc.string({ unit: 'grapheme', maxLength: 300, size: 'max' });
  fc.assert(
    fc.property(text, text, (a, b) => {
      expect(isBusName(connectionName('cm', 'a-b', a))).toBe(true);
      expect(connectionName('cm', 'p', a) === connectionName('cm', 'p', a + b)).toBe(b === '');
    }),
  );
  expect(['', 'a_b', '0x'].map(escapeElement)).toEqual(['_', 'a_5fb', '_30x']);
});

test('a manager file escapes its values', () => {
  const parameters = {
    password: { type: 's', secret: true, register: true, default: ' a\n[b]\\' },
    hosts: { type: 'as', default: ['a;b', 'c'] },
  };
  const lines = managerFile([defineProtocol({ name: 'p', parameters })]).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'param-password=s register secret',
      String.raw`default-password=\sa\n[b]\\`,
      String.raw`default-hosts=a\;b;c;`,
    ]),
  );
});
