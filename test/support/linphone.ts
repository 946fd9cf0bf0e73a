import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, start } from './process.js';
import { HOST, bound, sipPort } from './sip-port.js';
import { toneFile } from './tones.js';

/**
 * A linphonec that answers every call, plays a tone and records what it hears, in a file that is readable once the call has ended. It has no account and no STUN
 * server, so it contacts nothing by itself. `encryption` is `none`, `srtp` or `dtls`.
 */
export async function linphone({ toneHz = 700, encryption = 'none', ice = false, video = false } = {}) {
  const folder = scratch();
  const port = await sipPort();
  const uri = `sip:lin@${HOST}:${port}`;
  const settings = {
    sip: {
      sip_port: port,
      sip_tcp_port: 0,
      sip_tls_port: 0,
      use_ipv6: 0,
      ipv6_migration_done: 1,
      guess_hostname: 0,
      contact: uri,
      auto_net_state_mon: 0,
      media_encryption: encryption,
      media_encryption_mandatory: Number(encryption !== 'none'),
      use_rfc2833: 1,
    },
    net: { nat_policy_ref: 'ours', dns_srv_enabled: 0 },
    nat_policy_0: { ref: 'ours', protocols: ice ? 'ice' : '' },
    rtp: { bind_address: HOST, audio_rtp_port: -1, video_rtp_port: -1 },
    sound: { echocancellation: 0 },
    video: {
      automatically_initiate: Number(video),
      device: 'StaticImage: Static picture',
      displaytype: 'MSExtDisplay',
    },
  };
  const sections = Object.entries(settings).flatMap(([name, values]) => [
    `[${name}]`,
    ...Object.entries(values).map((pair) => pair.join('=')),
  ]);
  for (const name of ['.local/share/linphone', '.linphone-usr-crt'])
    mkdirSync(join(folder, name), { recursive: true });
  writeFileSync(join(folder, 'rc'), `${sections.join('\n')}\n`);

  const args = ['-oL', 'linphonec', '-c', 'rc', '-a', ...(video ? ['-V'] : [])];
  const running = start('stdbuf', args, { cwd: folder, env: { HOME: folder } });
  const say = (line) => running.child.stdin.write(`${line}\n`);
  const recording = join(folder, 'heard.wav');
  await bound(port);
  say('soundcard use files');
  say(`play ${toneFile(toneHz, { rateHz: 48_000, seconds: 60 })}`);
  say(`record ${recording}`);
  await running.prints(/Using wav files/, 60_000);
  return { uri, running, say, recording };
}
