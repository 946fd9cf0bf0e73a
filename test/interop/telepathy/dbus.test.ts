import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { decode } from '../../../src/bus/decode.js';
import { encode } from '../../../src/bus/encode.js';
import { connectBus } from '../../../src/bus/index.js';
import { BusError, declareInterface, variant } from '../../../src/spec/index.js';
import { setLog } from '../../../src/util/log.js';
import { BUS_KINDS, privateBus } from '../../support/bus.js';
import { PYTHON, run, scratch, until } from '../../support/process.js';

const NAME = 'test.Counter';
const Counter = declareInterface(NAME, {
  methods: {
    Echo: 'v Value -> v Value',
    Bump: '-> u Before, s Caller',
    Refuse: '',
    Crash: '',
    Hang: '',
    Lie: '-> u Number',
  },
  signals: { Changed: 'u Count' },
  properties: { Count: 'u', Label: 's readwrite' },
});

async function counterOn(kind) {
  const daemon = await privateBus(kind);
  const [server, client] = [await daemon.connect(), await daemon.connect()];
  const state = { count: 0, label: '' };
  const object = server.export('/test/counter');
  const service = object.implement(Counter, {
    methods: {
      Echo: (value) => value,
      Bump(invocation) {
        invocation.afterReply(() => service.emit('Changed', ++state.count));
        return [state.count, invocation.sender];
      },
      Refuse: () => Promise.reject(BusError.telepathy('NotYet', 'later')),
      Crash: () => JSON.parse('{'),
      Hang: () => new Promise(() => {}),
      Lie: () => -1,
    },
    properties: { Count: () => state.count, Label: () => state.label },
    setters: { Label: (label) => void (state.label = label) },
  });
  await server.requestName(NAME);
  const peer = await client.peer(NAME);
  return { daemon, server, client, object, service, peer, counter: peer.proxy('/test/counter', Counter) };
}

const failure = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error.errorName?.split('.').pop() ?? error.message,
  );

describe.each(BUS_KINDS)('on the %s bus', (kind) => {
  test('every type comes back as it was sent', async () => {
    const { counter } = await counterOn(kind);
    for (const value of [
      variant('(ynqiu)', [255, -1, 65535, -5, 2 ** 32 - 1]),
      variant('(xtdbsog)', [-(2n ** 62n), 2n ** 64n - 1n, 0.5, true, 'é☎', '/a', 'au']),
      variant('a{ua{sv}}', new Map([[7, { a: variant('a{uu}', new Map([[1, 2]])) }]])),
      variant('a{ss}', JSON.parse('{"__proto__": "x", "constructor": "y"}')),
      variant('(ayaasv)', [Uint8Array.of(1, 2), [[], ['']], variant('v', variant('b', false))]),
      variant('a(sq)', []),
    ])
      expect(await counter.call('Echo', value)).toEqual(value);
  });

  test('a reply is applied before the signal that follows it', async () => {
    const { counter, client } = await counterOn(kind);
    const seen = [];
    counter.on('Changed', (count) => seen.push(`signal ${count}`));
    const bump = async () => {
      const [before, caller] = await counter.call('Bump');
      for (let hop = 0; hop < 10; hop++) await Promise.resolve();
      seen.push(`reply ${before} to ${caller === client.uniqueName ? 'us' : caller}`);
    };
    await Promise.all([bump(), bump()]);
    await counter.get('Count');
    expect(seen).toEqual(['reply 0 to us', 'signal 1', 'reply 1 to us', 'signal 2']);
  });

  test('properties are read, written and announced', async () => {
    const { counter, service } = await counterOn(kind);
    const changed = new Promise((resolve) => counter.onPropertiesChanged(resolve));
    await counter.set('Label', 'a\0b');
    service.changed('Label');
    expect(await changed).toEqual({ Label: 'a\ufffdb' });
    expect(await counter.getAll()).toEqual({ Count: 0, Label: 'a\ufffdb' });
    expect(await failure(counter.set('Count', 1))).toBe('PropertyReadOnly');
    expect(await failure(counter.get('constructor'))).toBe('UnknownProperty');
  });

  test('each kind of failure has its error, and the connection lives on', async () => {
    const { counter, peer, object } = await counterOn(kind);
    const Wrong = declareInterface(NAME, {
      methods: { Echo: 'u Number', Bump: '-> s Text', Missing: '' },
      properties: { Count: 's' },
    });
    const wrong = peer.proxy(counter.path, Wrong);
    expect(await failure(counter.call('Refuse'))).toBe('NotYet');
    expect(await failure(counter.call('Crash'))).toBe('Failed');
    expect(await failure(counter.call('Lie'))).toBe('Failed');
    expect(await failure(counter.call('Echo', variant('o', 'no path')))).toMatch(/expected D-Bus type "o"/);
    expect(await failure(peer.proxy('no path', Counter).call('Bump'))).toMatch(/not an object path/);
    expect(await failure(wrong.call('Echo', 1))).toBe('InvalidArgs');
    expect(await failure(wrong.call('Bump'))).toBe('InvalidSignature');
    expect(await failure(wrong.call('Missing'))).toBe('UnknownMethod');
    await expect(wrong.getAll()).rejects.toThrow(/Count should have type "s", but has "u"/);
    expect(await counter.get('Count')).toBe(1);
    object.close();
    expect(await failure(counter.call('Bump'))).toBe('UnknownMethod');
  });

  test('a call has a time limit', async () => {
    const { daemon } = await counterOn(kind);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => vi.useRealTimers());
    const counter = (await (await daemon.connect()).peer(NAME)).proxy('/test/counter', Counter);
    const failures = [];
    for (const waitMs of [10_000, 30_000]) {
      counter.call('Hang').catch(({ message }) => failures.push([performance.now(), message]));
      await vi.advanceTimersByTimeAsync(waitMs);
    }
    const message = expect.stringMatching(/no reply to Hang from :1\.\d+ in 25 s/);
    expect(failures).toEqual([
      [25_000, message],
      [35_000, message],
    ]);
  });

  test('signals from another sender, or of another type, are ignored', async () => {
    const { daemon, client, counter, peer, service } = await counterOn(kind);
    const forger = await daemon.connect();
    const forged = forger.export(counter.path).implement(Counter, {});
    const forgerAsPeer = await client.peer(forger.uniqueName);
    const [seen, mistyped, fromForger] = [[], [], []];
    counter.on('Changed', (count) => seen.push(count));
    forgerAsPeer.proxy(counter.path, Counter).on('Changed', (count) => fromForger.push(count));
    const Other = declareInterface(NAME, { signals: { Changed: 's Text' } });
    peer.proxy(counter.path, Other).on('Changed', (text) => mistyped.push(text));
    await counter.get('Count');
    forged.emit('Changed', 666);
    service.emit('Changed', 1);
    await until('both signals', () => seen.length && fromForger.length);
    expect({ seen, mistyped }).toEqual({ seen: [1], mistyped: [] });
  });

  test('a peer that leaves fails its calls and frees its match rules', async () => {
    const { counter, client, server, peer } = await counterOn(kind);
    const hanging = failure(counter.call('Hang'));
    await counter.get('Count');
    const vanished = peer.next('vanished');
    server.close();
    expect(await vanished).toEqual([`${NAME} has left the bus`]);
    expect(await hanging).toBe('NoReply');
    await new Promise((resolve) => client.watchClient(server.uniqueName, resolve));
    expect(await failure(client.peer(NAME))).toBe('NameHasNoOwner');
    expect(await failure(client.peer(NAME, { activate: true }))).toBe('ServiceUnknown');
    expect(client.matchRules).toBe(0);
  });

  test('a selective peer hears the interfaces that it has proxies for, and gives their rules back', async () => {
    const { daemon } = await counterOn(kind);
    const client = await daemon.connect();
    const peer = await client.peer(NAME, { selective: true });
    expect(client.matchRules).toBe(1);
    const counter = peer.proxy('/test/counter', Counter);
    const changed = new Promise((resolve) => counter.on('Changed', resolve));
    await counter.call('Bump');
    expect([await changed, client.matchRules]).toEqual([1, 2]);
    peer.close();
    expect(client.matchRules).toBe(0);
  });

  test('calls that follow each other share the rules and the owner, until it leaves or they pause', async () => {
    const { daemon, server } = await counterOn(kind);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const client = await daemon.connect();
    const asked = [];
    setLog({
      scopes: ['bus'],
      write: ({ message }) =>
        asked.push(...(/^sent.*\.(\w+Match|GetNameOwner)/.exec(message)?.slice(1) ?? [])),
    });
    onTestFinished(() => setLog());
    const visit = async () => {
      const peer = await client.peer(NAME, { selective: true });
      await peer.proxy('/test/counter', Counter).call('Bump');
      peer.close();
      return asked.splice(0);
    };
    const first = ['AddMatch', 'GetNameOwner', 'AddMatch'];
    expect([await visit(), await visit()]).toEqual([first, []]);
    vi.advanceTimersByTime(5000);
    expect(await visit()).toEqual(['RemoveMatch', 'RemoveMatch', ...first]);
    await server.releaseName(NAME);
    await client.requestName('test.Other');
    expect(await failure(visit())).toBe('NameHasNoOwner');
  });

  test('a name has one owner at a time', async () => {
    const { client, server } = await counterOn(kind);
    expect(await client.requestName(NAME)).toBe(false);
    await server.releaseName(NAME);
    expect(await client.requestName(NAME)).toBe(true);
  });

  test('a dying bus fails what is waiting and what comes later', async () => {
    const { daemon, counter, client, peer } = await counterOn(kind);
    const hanging = failure(counter.call('Hang'));
    const [closed, vanished] = [client.next('closed'), peer.next('vanished')];
    daemon.kill();
    expect(await hanging).toBe('Disconnected');
    expect(await closed).toEqual([expect.any(BusError)]);
    expect((await vanished)[0]).toMatch(/closed/);
    expect(await failure(counter.call('Bump'))).toBe('Disconnected');
  });
});

test('libdbus reads our integer-keyed dictionaries, and calls by our introspection', async () => {
  const { daemon } = await counterOn('daemon');
  const script = `
import dbus
counter = dbus.Interface(dbus.SessionBus().get_object("${NAME}", "/test/counter"), "${NAME}")
inner = dbus.Dictionary({"k": dbus.Int64(-5)}, signature="sv")
echoed = counter.Echo(dbus.Dictionary({7: inner}, signature="ua{sv}"))
print(echoed.signature, int(echoed[7]["k"]), int(counter.Bump()[0]))`;
  expect(await run(PYTHON, ['-c', script], { env: daemon.env })).toMatchObject({ stdout: 'ua{sv} -5 0\n' });
});

test.each(['LITTLE', 'BIG'])(
  'every type that GLib writes %s-endian is read, and written so that it reads the same',
  async (order) => {
    const script = `
import sys
from gi.repository import Gio, GLib
body = GLib.Variant.parse(None, '''(byte 255, int16 -2, uint16 65535, -5, uint32 4294967295, int64 -7,
  uint64 18446744073709551615, 0.5, true, 'é', objectpath '/a', signature 'au', [byte 1, 2], @ax [],
  {uint32 7: {'k': <[(1, 'x')]>}})''')
message = Gio.DBusMessage.new_signal("/a", "a.b", "C")
message.set_body(body)
message.set_serial(9)
message.set_byte_order(Gio.DBusMessageByteOrder.${order}_ENDIAN)
ours = [Gio.DBusMessage.new_from_blob(bytes.fromhex(text), 0).get_body() for text in sys.argv[1:]]
print(ours[0].equal(body) if ours else message.to_blob(0).hex())`;
    const message = decode(Buffer.from((await run(PYTHON, ['-c', script])).stdout.trim(), 'hex'));
    const numbers = [255, -2, 65535, -5, 2 ** 32 - 1, -7n, 2n ** 64n - 1n, 0.5];
    const nested = new Map([[7, { k: variant('a(is)', [[1, 'x']]) }]]);
    expect(message).toMatchObject({ type: 'signal', serial: 9, path: '/a', interface: 'a.b', member: 'C' });
    expect(message.body).toEqual([...numbers, true, 'é', '/a', 'au', Uint8Array.of(1, 2), [], nested]);
    expect((await run(PYTHON, ['-c', script, encode(message).toString('hex')])).stdout).toBe('True\n');
  },
);

test('a daemon that does not know our user is asked to let us in as nobody', async () => {
  const path = `${scratch()}/bus`;
  let heard = '';
  const strict = createServer((socket) =>
    socket.on('data', (line) => ((heard += line), socket.write('REJECTED\r\n'))),
  ).listen(path);
  await expect(connectBus({ address: `unix:path=${path}` })).rejects.toThrow('it refused our credentials');
  expect(heard).toMatch(/^.AUTH EXTERNAL \w+\r\nAUTH ANONYMOUS/);
  strict.close();
});

test('a bus that cannot be reached is named, with the cause', async () => {
  vi.stubEnv('DBUS_SESSION_BUS_ADDRESS', '').stubEnv('XDG_RUNTIME_DIR', '');
  await expect(connectBus()).rejects.toThrow(/no session bus: DBUS_SESSION_BUS_ADDRESS is not set/);
  vi.unstubAllEnvs();
  const path = `${scratch()}/bus`;
  await expect(connectBus({ address: `unix:path=${path}` })).rejects.toThrow(/cannot reach the bus.*ENOENT/);
  await expect(connectBus({ address: 'autolaunch:' })).rejects.toThrow(/expected unix:path=/);
  const impostor = createServer((socket) => socket.resume().end()).listen(path);
  await expect(connectBus({ address: `unix:path=${path}` })).rejects.toThrow(/closed the connection/);
  impostor.close();
});
