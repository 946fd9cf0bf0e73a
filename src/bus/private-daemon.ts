import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../util/input-error.js';

export interface PrivateDaemon {
  readonly address: string;
  stop(): void;
}

/** A session bus that starts no services. The socket's folder is the user's alone. */
const configuration = (folder: string): string => `<busconfig>
  <listen>unix:path=${encodeURIComponent(join(folder, 'bus'))}</listen>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*" eavesdrop="true"/>
    <allow eavesdrop="true"/>
  </policy>
  <limit name="max_match_rules_per_connection">50000</limit>
  <limit name="max_replies_per_connection">50000</limit>
</busconfig>`;

/** Starts a dbus-daemon of our own. It ends with `stop`, or with this process. */
export function startPrivateDaemon(): Promise<PrivateDaemon> {
  const folder = mkdtempSync(join(tmpdir(), 'tpmedia-bus-'));
  const file = join(folder, 'bus.conf');
  writeFileSync(file, configuration(folder));
  const daemon = spawn('dbus-daemon', ['--nofork', '--print-address', `--config-file=${file}`], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const stop = (): void => {
    process.off('exit', stop);
    daemon.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  };
  process.on('exit', stop);

  return new Promise((resolve, reject) => {
    let complaint = '';
    const fail = (error: Error): void => {
      stop();
      reject(error);
    };
    daemon.stderr.on('data', (text) => (complaint = String(text)));
    daemon.stdout.once('data', (line) => resolve({ address: String(line).trim(), stop }));
    daemon.on('error', (error) =>
      fail(new InputError(`cannot run dbus-daemon (install dbus): ${error.message}`)),
    );
    daemon.on('close', () => fail(new Error(`dbus-daemon did not start: ${complaint.trim()}`)));
  });
}
