import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratch, start, until } from './process.js';
import { HOST, sipPort } from './sip-port.js';
import { toneFile } from './tones.js';

const CODECS = {
  PCMU: { module: 'g711', name: 'PCMU/8000/1', rateHz: 8000 },
  G722: { module: 'g722', name: 'G722/16000/1', rateHz: 16_000 },
  opus: { module: 'opus', name: 'opus/48000/1', rateHz: 48_000 },
};

/**
 * A baresip that answers every call, plays a tone and records what it hears. It loads no module that would
 * contact anything by itself. `account` is more parameters for its account, such as `;medianat=ice`.
 * With a `domain` it registers there.
 */
export async function baresip({
  user = 'bob',
  codec = 'PCMU',
  toneHz = 700,
  account = '',
  modules = [],
  contacts = '',
  domain = undefined,
} = {}) {
  const folder = scratch();
  // It also takes the next port, for TLS.
  const port = await sipPort();
  const { module, name, rateHz } = CODECS[codec];
  const loaded = [module, 'aufile', 'aubridge', 'sndfile', 'srtp', 'dtls_srtp', 'ice'];
  const config = [
    'rtp_ports 10000-30000',
    `sip_listen ${HOST}:${port}`,
    `net_interface ${HOST}`,
    'dns_server 127.0.0.1:9',
    `audio_source aufile,${toneFile(toneHz, { rateHz, seconds: 100 })}`,
    'audio_player aubridge,speaker',
    'audio_alert aubridge,alert',
    `snd_path ${folder}`,
    'opus_stereo no',
    'opus_sprop_stereo no',
    `ctrl_tcp_listen 127.0.0.1:${port + 2}`,
    'module_path /usr/lib/baresip/modules',
    ...loaded.map((each) => `module ${each}.so`),
    'module_tmp account.so',
    ...['menu', 'ctrl_tcp', ...modules].map((each) => `module_app ${each}.so`),
  ];
  const uri = `sip:${user}@${domain ?? `${HOST}:${port}`}`;
  writeFileSync(join(folder, 'config'), `${config.join('\n')}\n`);
  writeFileSync(
    join(folder, 'accounts'),
    `<${uri}>;regint=${domain ? 60 : 0};answermode=auto;audio_codecs=${name}${account}\n`,
  );
  writeFileSync(join(folder, 'contacts'), contacts);
  const running = start('stdbuf', ['-oL', 'baresip', '-4', '-f', folder, '-p', folder]);
  await running.prints(/baresip is ready/, 60_000);

  const control = connect(port + 2, '127.0.0.1').on('error', () => {});
  onTestFinished(() => control.destroy());
  await once(control, 'connect');
  const events = [];
  let pending = '';
  // Netstrings of JSON.
  control.setEncoding('latin1').on('data', (text) => {
    pending += text;
    for (let head; (head = /^(\d+):/.exec(pending)) && pending.length > head[0].length + Number(head[1]);) {
      const end = head[0].length + Number(head[1]);
      events.push(JSON.parse(pending.slice(head[0].length, end)));
      pending = pending.slice(end + 1);
    }
  });
  const ofType = (type) => events.filter((event) => event.type === type);

  return {
    uri,
    running,
    events,
    command(command, params = '') {
      const json = JSON.stringify({ command, params });
      control.write(`${Buffer.byteLength(json)}:${json},`);
    },
    /** Waits for the `count`th event of a type, such as CALL_ESTABLISHED. */
    event: (type, count = 1) =>
      until(
        () => `baresip's ${type}; it printed:\n${running.stdout}${running.stderr}`,
        () => ofType(type)[count - 1],
      ),
    digits: () =>
      ofType('CALL_DTMF_START')
        .map(({ param }) => param)
        .join(''),
    /** What it has heard, in its latest file. It stops recording when the call is held. */
    recording: () =>
      join(folder, readdirSync(folder).findLast((file) => file.endsWith('-dec.wav')) ?? 'none.wav'),
  };
}
