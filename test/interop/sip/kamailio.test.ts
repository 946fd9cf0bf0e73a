import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { kamailio, PASSWORD } from '../../support/kamailio.js';
import { scratch, until } from '../../support/process.js';
import { sipAccount } from '../../support/sip-cm.js';
import { answering, command } from '../../support/sip-commands.js';
import { HOST } from '../../support/sip-port.js';
import { toneFile, toneMs } from '../../support/tones.js';

test.each([
  ['udp', 'MD5', 'caller'],
  ['tcp', 'SHA-256', 'callee'],
  ['tls', 'SHA-256', 'caller'],
  ['tls', 'MD5', 'callee'],
])(
  'two accounts register over %s with %s and have a call, which the %s ends',
  async (transport, algorithm, ender) => {
    const server = await kamailio({ algorithm });
    const [passwordFile, recording] = ['password', 'echo.wav'].map((name) => join(scratch(), name));
    writeFileSync(passwordFile, `${PASSWORD}\n`);
    const env = { NODE_EXTRA_CA_CERTS: server.certificate };
    const as = (user) => [
      ...['--account', `${user}@example.test`, '--transport', transport],
      ...['--proxy', `${HOST}:${server.port + Number(transport === 'tls')}`],
    ];

    const bob = await answering([...as('bob'), '--echo', '--password-file', passwordFile], { env });
    const audio = ['--play', toneFile(450), '--loop', '--codec', 'PCMU', '--record', recording];
    const alice = command(['call', 'bob', ...as('alice'), ...audio], {
      env: { ...env, TELEPATHY_MEDIA_PASSWORD: PASSWORD },
    });
    await until(
      () => `the echo\n${alice.stderr}`,
      () => toneMs(recording, 450) > 300,
      60_000,
    );
    (ender === 'caller' ? alice : bob).child.kill('SIGINT');
    const endedBy = (role) => (role === ender ? 'local' : 'remote');
    expect(await alice.excusedResult()).toMatchObject({ status: 0, calls: [{ endedBy: endedBy('caller') }] });
    expect(await bob.excusedResult()).toMatchObject({
      status: 0,
      calls: [{ peer: 'sip:alice@example.test', endedBy: endedBy('callee') }],
    });
    for (const method of ['REGISTER', 'INVITE', 'ACK', 'BYE'])
      expect(server.running.stderr).toContain(`got ${method} over ${transport}`);

    const afterwards = command(
      ['call', 'bob', ...as('alice'), '--no-register', '--password-file', passwordFile],
      { env },
    );
    expect((await afterwards.result()).calls[0].error).toBe('no such user (404): "Not Found"');
  },
);

async function connectionError(port, parameters) {
  const { account } = await sipAccount({
    account: 'a@example.test',
    'proxy-host': HOST,
    port,
    ...parameters,
  });
  return account
    .connect()
    .catch(({ errorName }) => errorName.replace('org.freedesktop.Telepathy.Error.', ''));
}

test('each way of failing to register has its own error', async () => {
  const { port } = await kamailio();
  const tls = { password: PASSWORD, transport: 'tls' };
  expect(await connectionError(port, { password: 'wrong' })).toBe('AuthenticationFailed');
  expect(await connectionError(port, {})).toBe('AuthenticationFailed');
  expect(await connectionError(port + 1, tls)).toBe('Cert.SelfSigned');
  expect(await connectionError(port + 1, { ...tls, 'ignore-tls-errors': true })).toBeUndefined();
  expect(await connectionError(port + 2, tls)).toBe('ConnectionRefused');
});

test('a trusted certificate for another name is refused', async () => {
  const { port, certificate } = await kamailio({ subject: 'DNS:other.test' });
  const args = ['call', 'bob', '--account', `alice@${HOST}:${port + 1}`, '--transport', 'tls'];
  const { status, error } = await command(args, { env: { NODE_EXTRA_CA_CERTS: certificate } }).result();
  expect([status, error]).toEqual([
    1,
    expect.stringMatching(/^cannot register: the certificate .* does not match/),
  ]);
});

test('a connection that the registrar loses is made again', async () => {
  const server = await kamailio();
  const parameters = { account: `a@${HOST}:${server.port}`, password: PASSWORD, transport: 'tcp' };
  const { account, sip } = await sipAccount(parameters);
  await account.connect();
  const flow = await sip.agent.network.open({
    transport: 'tcp',
    host: HOST,
    port: server.port,
    domain: HOST,
  });
  flow.close();
  await server.running.prints(/(got REGISTER over tcp.*){4}/s);
});
