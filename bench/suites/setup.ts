// sipp's built-in caller makes short calls to `answer`, and then to baresip.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Row, Suite } from '../measure.js';

const CLI = createRequire(import.meta.url).resolve('#cli');
const [HOST, PORT] = ['127.0.0.1', 5092];
const [CALLS, CALLS_A_SECOND] = [1500, 100];

interface Callee {
  readonly command: readonly string[];
  /** What it prints once it listens. */
  readonly ready: string;
}

interface Cost {
  readonly cpuMs: number;
  readonly rssMb: number;
}

const OURS: Callee = {
  command: [process.execPath, CLI, 'answer', '--forever', '--address', HOST, '--port', String(PORT)],
  ready: 'waiting for calls',
};

/** With G.711, and a device that does nothing unless it has a `source`. It loads no module that would contact anything. */
function baresip(folder: string, source = 'aubridge,microphone'): Callee {
  const config = [
    `sip_listen ${HOST}:${PORT}`,
    `net_interface ${HOST}`,
    'dns_server 127.0.0.1:9',
    'rtp_ports 10000-30000',
    'call_max_calls 1000',
    `audio_source ${source}`,
    'audio_player aubridge,speaker',
    'audio_alert aubridge,alert',
    'module_path /usr/lib/baresip/modules',
    'module g711.so',
    'module aubridge.so',
    'module aufile.so',
    'module_tmp account.so',
    'module_app menu.so',
  ];
  writeFileSync(join(folder, 'config'), `${config.join('\n')}\n`);
  writeFileSync(join(folder, 'accounts'), `<sip:service@${HOST}:${PORT}>;regint=0;answermode=auto\n`);
  return {
    command: ['stdbuf', '-oL', 'baresip', '-4', '-f', folder, '-p', folder],
    ready: 'baresip is ready',
  };
}

/** User and system time of all threads, those that have ended included. The kernel counts it in hundredths. */
function cpuMsOf(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/.*\) /s, '').split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

async function measure({ command: [program = '', ...args], ready }: Callee, folder: string): Promise<Cost> {
  const callee = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  const { pid = 0 } = callee;
  const exited = once(callee, 'exit');
  try {
    await new Promise((resolve, reject) => {
      for (const output of [callee.stdout, callee.stderr])
        output.on('data', (chunk: Buffer) => chunk.includes(ready) && resolve(undefined));
      exited.then(() => reject(new Error(`${program} ended before it listened`)), reject);
    });
    const before = cpuMsOf(pid);
    const flags = `-sn uac -m ${CALLS} -r ${CALLS_A_SECOND} -i ${HOST} -p 5094 -ci ${HOST} -nostdin -timeout 60s -timeout_error`;
    const sipp = spawn('sipp', [...flags.split(' '), `${HOST}:${PORT}`], { cwd: folder, stdio: 'ignore' });
    const [status] = (await once(sipp, 'exit')) as [number];
    if (status !== 0) throw new Error(`not all of sipp's calls to ${args.join(' ')} succeeded`);
    const rssKb = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
    return { cpuMs: (cpuMsOf(pid) - before) / CALLS, rssMb: rssKb / 1024 };
  } finally {
    callee.kill('SIGKILL');
    await exited;
  }
}

export const run: Suite = async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tpmedia-bench-'));
  const tone = join(folder, 'tone.wav');
  execFileSync('sox', ['-n', '-r', '8000', '-b', '16', tone, 'synth', '30', 'sine', '440']);
  try {
    const ours = await measure(OURS, folder);
    const idle = await measure(baresip(folder), folder);
    const playing = await measure(baresip(folder, `aufile,${tone}`), folder);
    const all = (key: keyof Cost): Pick<Row, 'ours' | 'peers'> => ({
      ours: ours[key],
      peers: { baresip: idle[key], 'baresip playing a file': playing[key] },
    });
    return [
      { measure: 'CPU to answer and end a call', unit: 'ms', ...all('cpuMs') },
      { measure: 'Memory after 1,500 such calls', unit: 'MB', ...all('rssMb') },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
};
