// What a new user does, as docs/desktop.md words it.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Account as DesktopAccount, MissionControl } from '../../../cli/desktop/mission-control.js';
import { Account } from '../../../src/client/index.js';
import { declareInterface, tp } from '../../../src/spec/index.js';
import { desktop } from '../../support/desktop.js';
import { PASSWORD } from '../../support/kamailio.js';
import { blocksOf } from '../../support/manual.js';
import { JUDGES_AUDIO, PYTHON, scratch, start, until } from '../../support/process.js';
import { provider } from '../../support/provider.js';
import { HOST, sipPort } from '../../support/sip-port.js';
import { toneFile, toneMs } from '../../support/tones.js';

const documented = (heading) => blocksOf('docs/desktop.md', heading).map(({ code }) => code);

const SOFIASIP = `${tp.ConnectionManager.name}.sofiasip`;
const DAEMON = declareInterface('org.freedesktop.DBus', {
  methods: { GetConnectionUnixProcessID: 's Name -> u ID' },
});

/** Waits until the one account is connected through this program. */
async function online({ bus }, program = 'telepathy-media') {
  const control = await MissionControl.open(bus);
  const [{ path }] = await control.accounts();
  const daemon = (await bus.peer(DAEMON.name)).proxy('/', DAEMON);
  const isOnline = async () => {
    const { Connection, ConnectionStatus } = await control.peer.proxy(path, DesktopAccount).getAll();
    if (ConnectionStatus !== 0) return false;
    const pid = await daemon.call('GetConnectionUnixProcessID', Connection.slice(1).replaceAll('/', '.'));
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(program);
  };
  await until(`the account to connect through ${program}`, () => isOnline().catch(() => false), 20_000);
}

/** Bob's tone has gone out of our speaker, into our microphone and back to him. */
const echoes = (bob) => until('the echo', () => toneMs(bob.recording(), 700) > 300, 30_000);

test('the documented commands lead from a running desktop to a call each way', JUDGES_AUDIO, async () => {
  const { bob, me, friend } = await provider();
  const session = await desktop({ me, friend, password: PASSWORD });
  await session.startSound();
  const [, recipe, answer] = documented('From nothing to a call');

  const dial = session.shell(recipe);
  await dial.prints(/^answered/m, 60_000);
  await echoes(bob);
  bob.command('hangup');
  expect([await dial.exited, await session.faults()]).toEqual([0, {}]);

  rmSync(bob.recording());
  bob.command('dial', `sip:${me}`);
  await bob.event('CALL_RINGING');
  const pickup = session.shell(answer);
  await echoes(bob);
  process.kill(-pickup.child.pid, 'SIGINT');
  await bob.event('CALL_CLOSED', 2);
  await pickup.prints(/has ended/);

  const nobody = session.shell('telepathy-media dial nobody');
  expect([await nobody.exited, nobody.stderr]).toEqual([1, expect.stringContaining('no such user (404)')]);
});

test(
  "under rakia's name, its account gets a call and messages, and goes back to it",
  JUDGES_AUDIO,
  async () => {
    const { bob, me, friend } = await provider();
    const session = await desktop();
    await session.startSound();
    await session.must(`
    account=$(mc-tool add sofiasip/sip Old string:account=alice@${HOST} 'string:password=${PASSWORD}' bool:discover-stun=false \\
      string:proxy-host=${HOST} uint:port=${me.split(':')[1]} string:local-ip-address=${HOST} string:keepalive-mechanism=odd)
    mc-tool enable "$account"; mc-tool auto-connect "$account" on; mc-tool request "$account" available`);
    await online(session, 'telepathy-rakia');

    const [swap, giveBack] = documented('In the place of rakia');
    const [, advice] = /telepathy-rakia is still running.*`(kill \d+)`/.exec(await session.must(swap));
    expect(await session.faults()).toEqual({ 'bus services': expect.stringContaining(advice) });
    await session.must(advice);
    await online(session, 'telepathy-media');

    const pickup = session.shell('telepathy-media pickup');
    bob.command('dial', `sip:${me}`);
    await echoes(bob);
    bob.command('hangup');
    expect(await pickup.exited).toBe(0);

    const chat = start(PYTHON, ['test/peers/glib-chat.py'], {
      env: { ...session.env, G_DEBUG: 'fatal-warnings' },
    });
    await chat.prints(/^ready/);
    bob.command('message', 'Hyvää päivää');
    await bob.running.prints(/you said: Hyvää päivää/);
    expect([await chat.exited, chat.stderr]).toEqual([0, '']);
    expect(JSON.parse(chat.stdout.replace('ready', ''))).toEqual({
      from: `sip:${friend}`,
      text: 'Hyvää päivää',
      report: 'delivered',
    });

    expect(await session.must(giveBack)).toContain(`stopped the old ${SOFIASIP}`);
    await online(session, 'telepathy-rakia');
  },
);

test('while the far end rings, the speaker has a ring-back tone', JUDGES_AUDIO, async () => {
  const [session, port] = [await desktop(), await sipPort()];
  await session.startSound();
  const room = join(session.home, 'room.wav');
  start('parec', ['--file-format=wav', '--channels=1', '--rate=8000', '--latency-msec=20', room], {
    env: session.env,
  });
  // The account calls itself, and nobody picks up.
  const dial = session.shell(`
    telepathy-media install
    mc-tool enable "$(mc-tool add tpmedia/sip Work string:account=alice@${HOST} bool:use-registrar=false uint:local-port=${port})"
    exec telepathy-media dial bob@${HOST}:${port}`);
  await dial.prints(/^ringing/m, 60_000);
  await until('the tone', () => toneMs(room, 425) > 400);
  dial.child.kill('SIGINT');
  expect([await dial.exited, dial.stderr]).toEqual([1, expect.stringContaining('it was not answered')]);
});

test('doctor finds a bus and a Mission Control that are older than the files, and the log tells of the call that is lost', async () => {
  const [session, staging, port] = [await desktop(), scratch(), await sipPort()];
  await session.must(`telepathy-media install --echo --prefix ${staging}`);
  cpSync(join(staging, 'share'), session.env.XDG_DATA_HOME, { recursive: true });
  expect(await session.faults()).toEqual({
    'bus services': expect.stringContaining('has not read'),
    'call handler': expect.stringContaining('does not know it'),
  });

  await session.must(`
    gdbus call -e -d org.freedesktop.DBus -o / -m org.freedesktop.DBus.ReloadConfig
    mc-tool add tpmedia/sip Work string:account=alice@${HOST} bool:use-registrar=false uint:local-port=${port}`);
  expect(await session.faults()).toEqual({
    'call handler': expect.stringContaining('does not know it'),
    accounts: expect.stringContaining('mc-tool enable'),
  });
  await session.must('mc-tool enable "$(mc-tool list)"; mc-tool request "$(mc-tool list)" available');
  await online(session);
  await expect(session.must(`telepathy-media call ${HOST}:${port}`)).rejects.toThrow('603');
  await session.daemon.prints(/was declined: .* handler/);
  await expect(session.must(`telepathy-media dial bob@${HOST}:9`)).rejects.toThrow(/was not placed.*doctor/);

  await session.must('telepathy-media install --echo --answer');
  await until(
    'a call to be answered',
    async () => (await session.shell(`telepathy-media call ${HOST}:${port} --duration 0.2`).exited) === 0,
    30_000,
  );
});

test("the files of the first release's install still start us, and --remove knows them", async () => {
  const [session, port] = [await desktop({}, { missionControl: false }), await sipPort()];
  const data = session.env.XDG_DATA_HOME;
  // As `install --echo --answer --codec PCMA,PCMU` wrote them, but for the two paths. Never renew them.
  cpSync('test/interop/telepathy/first-install', data, { recursive: true });
  const services = join(data, 'dbus-1/services');
  for (const path of readdirSync(services).map((file) => join(services, file))) {
    const text = readFileSync(path, 'utf8');
    writeFileSync(path, text.replace('@NODE@', process.execPath).replace('@PACKAGE@', process.cwd()));
  }
  await session.must(`
    gdbus call -e -d org.freedesktop.DBus -o / -m org.freedesktop.DBus.ReloadConfig
    account=$(mc-tool add tpmedia/sip Work string:account=alice@${HOST} bool:use-registrar=false uint:local-port=${port})
    mc-tool enable "$account"; mc-tool request "$account" available`);
  await online(session);
  const heard = join(session.home, 'heard.wav');
  const call = session.shell(
    `exec telepathy-media call ${HOST}:${port} --play ${toneFile(700, { seconds: 60 })} --record ${heard}`,
  );
  await until('the echo', () => toneMs(heard, 700) > 300, 30_000);
  call.child.kill('SIGINT');
  await call.exited;
  expect(await session.faults()).toEqual({});
  expect((await session.must('telepathy-media install --remove')).match(/^removed/gm)).toHaveLength(4);
});

test('--no-media leaves calls to the desktop: no handler, no HardwareStreaming and no conference', async () => {
  const session = await desktop();
  await session.must('telepathy-media install --echo');
  expect(await session.must('telepathy-media install --no-media')).toMatch(
    /stopped the old .*Client\.tpmedia/,
  );
  expect(await session.faults()).toEqual({ 'call handler': expect.stringContaining('no Telepathy client') });
  expect(
    readFileSync(`${session.env.XDG_DATA_HOME}/telepathy/managers/tpmedia.manager`, 'utf8'),
  ).not.toContain('Conference');

  const parameters = { account: `alice@${HOST}`, 'use-registrar': false };
  const account = await Account.request(session.bus, { manager: 'tpmedia', protocol: 'sip', parameters });
  await account.connect();
  const classes = await account.peer.proxy(account.path, tp.Requests).get('RequestableChannelClasses');
  const protocol = account.peer.proxy(
    '/org/freedesktop/Telepathy/ConnectionManager/tpmedia/sip',
    tp.Protocol,
  );
  expect(await protocol.get('RequestableChannelClasses')).toEqual(classes);
  expect(JSON.stringify(classes)).not.toContain('Conference');
  expect(
    await account.peer.proxy((await account.createCall('bob')).path, tp.Call).get('HardwareStreaming'),
  ).toBe(false);
});

test("another program's service is neither replaced nor removed", async () => {
  const [session, prefix] = [await desktop(), scratch()];
  const [services, file] = [`${prefix}/share/dbus-1/services`, `${SOFIASIP}.service`];
  mkdirSync(services, { recursive: true });
  cpSync(`/usr/share/dbus-1/services/${file}`, `${services}/${file}`);
  const install = `telepathy-media install --prefix ${prefix} --name sofiasip`;
  await expect(session.must(install)).rejects.toThrow("is another program's");
  await session.must(`${install} --remove`);
  expect([readdirSync(services), readFileSync(`${services}/${file}`, 'utf8')]).toEqual([
    [file],
    expect.stringContaining('rakia'),
  ]);
});
