import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratch, start } from './process.js';
import { HOST, sipPort } from './sip-port.js';

/** Starts sipp on a port of its own. `result()` waits for its end, and gives its counts of calls. */
export async function sipp(args) {
  const folder = scratch();
  const [port, mediaPort] = [await sipPort(), await sipPort()];
  const statistics = join(folder, 'statistics.csv');
  const own = ['-i', HOST, '-p', port, '-mp', mediaPort, '-ci', '127.0.0.1', '-cp', port + 1, '-nostdin'];
  const running = start('sipp', [...own, '-trace_stat', '-stf', statistics, ...args].map(String), {
    cwd: folder,
  });
  const result = async () => {
    await running.exited;
    const rows = readFileSync(statistics, 'utf8').trim().split('\n');
    const count = (name) => Number(rows.at(-1).split(';')[rows[0].split(';').indexOf(`${name}(C)`)]);
    return {
      succeeded: count('SuccessfulCall'),
      failed: count('FailedCall'),
    };
  };
  return { port, running, result };
}

/** Drops this share of the UDP datagrams to and from a port, until the test ends. Gives how many so far. */
export function dropDatagrams(port, percent) {
  const table = `inet loss${port}`;
  const rules = ['sport', 'dport'].map(
    (end) => `udp ${end} ${port} numgen random mod 100 < ${percent} counter drop;`,
  );
  const input = `table ${table} { chain input { type filter hook input priority 0; ${rules.join(' ')} }; }`;
  execFileSync('nft', [input]);
  onTestFinished(() => void execFileSync('nft', [`delete table ${table}`]));
  return () =>
    [...String(execFileSync('nft', [`list table ${table}`])).matchAll(/packets (\d+)/g)].reduce(
      (total, [, packets]) => total + Number(packets),
      0,
    );
}
