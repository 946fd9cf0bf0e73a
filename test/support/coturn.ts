import { join } from 'node:path';
import { run, scratch, start, until } from './process.js';

const USER = { username: 'alice', password: 'wonderland' };
const PORTS = { udp: 3478, tcp: 3478, tls: 5349 };

/**
 * Starts coturn on an address that the test has to itself, with no configuration file, console or files of the
 * system's. `prefix` is a command that enters a namespace.
 */
export async function coturn(host, { prefix = [], args = [] } = {}) {
  const folder = scratch();
  const [certificate, key] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=turn -addext subjectAltName=IP:${host}`;
  await run('openssl', [...request.split(' '), '-out', certificate, '-keyout', key]);
  const options = `-n -v --no-cli --no-dtls --no-rfc5780 --relay-threads=0 --lt-cred-mech --realm=test --log-file=stdout
    --listening-ip=${host} --relay-ip=${host} --user=${USER.username}:${USER.password}`;
  const files = [`--cert=${certificate}`, `--pkey=${key}`, `--db=${folder}/db`, `--pidfile=${folder}/pid`];
  const [program, ...rest] = [
    ...prefix,
    'stdbuf',
    '-oL',
    'turnserver',
    ...options.split(/\s+/),
    ...files,
    ...args,
  ];
  const server = start(program, rest);
  await until(
    () => `coturn to listen:\n${server.stdout}${server.stderr}`,
    () =>
      [/UDP listener opened/, /listener opened on : .*:3478/, /listener opened on : .*:5349/].every((line) =>
        line.test(server.stdout),
      ),
  );
  return {
    server,
    certificate,
    stun: { host, port: PORTS.udp },
    relay: (protocol, more = {}) => ({
      host,
      port: PORTS[protocol],
      protocol,
      priority: 0,
      ...USER,
      ...more,
    }),
  };
}
