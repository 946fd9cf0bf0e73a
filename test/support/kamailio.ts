import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, start } from './process.js';
import { HOST, bound, sipPort } from './sip-port.js';

export const PASSWORD = 'correct horse';

/** Writes a configuration that asks no DNS, and gives its path. `globals` come before the modules, `rest` after. */
export function kamailioConfiguration(modules, rest, globals = []) {
  const file = join(scratch(), 'kamailio.cfg');
  const loads = modules.split(' ').map((name) => `loadmodule "${name}.so"`);
  writeFileSync(
    file,
    ['#!KAMAILIO', 'auto_aliases=no', 'dns=no', 'rev_dns=no', ...globals, ...loads, rest].join('\n'),
  );
  return file;
}

/** Runs Kamailio on a configuration file, with these `#!define`s. */
export async function runKamailio(file, port, defines = {}) {
  const folder = scratch();
  const flags = Object.entries(defines).flatMap(([name, value]) => [
    '-A',
    `${name}=${JSON.stringify(value)}`,
  ]);
  const common = ['-DD', '-E', '-n', '1', '-N', '1', '-m', '32', '-Y', folder, '-w', folder];
  const running = start('kamailio', [...common, '-l', `${HOST}:${port}`, '-f', file, ...flags]);
  await Promise.race([
    bound(port, 'tcp'),
    running.exited.then(() => Promise.reject(new Error(running.stderr))),
  ]);
  return running;
}

/**
 * A registrar and record-routing proxy that asks every user for {@link PASSWORD}. Its TLS certificate, on
 * `port + 1`, names `subject`; `certificate` is the file to trust.
 */
export async function kamailio({ algorithm = 'MD5', subject = `IP:${HOST}` } = {}) {
  const port = await sipPort();
  const folder = scratch();
  const [certificate, key] = ['cert.pem', 'key.pem'].map((name) => join(folder, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test'.split(
    ' ',
  );
  const files = ['-keyout', key, '-out', certificate];
  execFileSync('openssl', [...request, '-addext', `subjectAltName=${subject}`, ...files], { stdio: 'pipe' });
  const file = kamailioConfiguration(
    'tls tm sl rr pv textops siputils xlog usrloc registrar auth kex',
    `modparam("tls", "certificate", "${certificate}")
modparam("tls", "private_key", "${key}")
modparam("tls", "tls_method", "TLSv1.2+")
modparam("auth", "algorithm", "${algorithm}")
request_route {
  xlog("L_WARN", "got $rm over $proto from $fU\\n");
  if (is_method("CANCEL")) { if (t_check_trans()) t_relay(); exit; }
  if (has_totag()) { if (loose_route() || t_check_trans()) t_relay(); exit; }
  t_check_trans();
  if (!pv_auth_check("$fd", "${PASSWORD}", "0", "0")) { auth_challenge("$fd", "1"); exit; }
  if (is_method("REGISTER")) { save("location"); exit; }
  consume_credentials();
  remove_hf("Route");
  record_route();
  if (!lookup("location")) { sl_send_reply("404", "Not Found"); exit; }
  t_relay();
}
`,
    ['enable_tls=yes', 'tcp_accept_aliases=yes', `listen=tls:${HOST}:${port + 1}`],
  );
  const running = await runKamailio(file, port);
  await bound(port + 1, 'tcp');
  return { port, certificate, running };
}
