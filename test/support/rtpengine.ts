import { kamailioConfiguration, runKamailio } from './kamailio.js';
import { start } from './process.js';
import { HOST, bound, sipPort } from './sip-port.js';

/**
 * A proxy that passes every call on to `targetPort`, with its media through rtpengine. `flags` are those of
 * Kamailio's `rtpengine_offer`, for the first offer. `relays` tells whether a port is one of rtpengine's.
 */
export async function rtpengine(targetPort, flags) {
  const port = await sipPort();
  const control = `127.0.0.1:${port + 2}`;
  const lowest = 10_000 + 5 * (port - 6000);
  const running = start('rtpengine', [
    ...['--config-file=none', '--table=-1', '--foreground', '--log-stderr', '--num-threads=2'],
    ...[`--interface=${HOST}`, `--listen-ng=${control}`, `--port-min=${lowest}`, `--port-max=${lowest + 19}`],
  ]);
  await Promise.race([bound(port + 2), running.exited.then(() => Promise.reject(new Error(running.stderr)))]);

  const file = kamailioConfiguration(
    'tm sl rr pv textops siputils rtpengine',
    `modparam("rtpengine", "rtpengine_sock", "udp:${control}")
request_route {
  if (has_totag()) loose_route(); else { record_route(); $du = "sip:${HOST}:${targetPort}"; }
  if (has_body("application/sdp")) { rtpengine_offer("replace-origin ${flags}"); t_on_reply("ANSWER"); }
  t_relay();
}
onreply_route[ANSWER] { if (has_body("application/sdp")) rtpengine_answer("replace-origin"); }
`,
  );
  await runKamailio(file, port);
  return { uri: `sip:bob@${HOST}:${port}`, running, relays: (used) => used >= lowest && used < lowest + 20 };
}
