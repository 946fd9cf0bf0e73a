import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { until } from './process.js';
import { ScriptedPeer } from './sip-simulation.js';

/** A `ScriptedPeer` on a real socket, which takes media and sends none. A message's `source` is its port. */
export async function udpPeer() {
  const [sip, rtp] = [createSocket('udp4'), createSocket('udp4')];
  await Promise.all([sip, rtp].map((socket) => once(socket.bind(0, '127.0.0.1'), 'listening')));
  onTestFinished(() => [sip, rtp].forEach((socket) => socket.close()));
  const host = `127.0.0.1:${sip.address().port}`;
  const peer = new ScriptedPeer(host, (text, port) => sip.send(text, Number(port), '127.0.0.1'));
  const packets = [];
  sip.on('message', (bytes, { port }) => peer.receive(bytes, `${port}`));
  rtp.on('message', (bytes) => packets.push(bytes));

  const sdp = ({ profile = 'RTP/AVP', events = true, more = [] } = {}) =>
    [
      'v=0',
      'o=- 1 1 IN IP4 127.0.0.1',
      's=-',
      'c=IN IP4 127.0.0.1',
      't=0 0',
      `m=audio ${rtp.address().port} ${profile} 0${events ? ' 101' : ''}`,
      ...(events ? ['a=rtpmap:101 telephone-event/8000'] : []),
      ...more,
      '',
    ].join('\r\n');
  /** Waits for the `count`th request with this method, or response with this status. Repeats do not count. */
  const gets = (kind, count = 1) =>
    until(
      () => `${kind} number ${count}; there came ${peer.inbox.map(({ status, method }) => status ?? method)}`,
      () => [...new Map(peer.all(kind).map((message) => [message.text, message])).values()][count - 1],
    );
  /** Answers the first call, and gives its INVITE. */
  const answers = async (options?) => {
    const invite = await gets('INVITE');
    peer.reply(invite, 200, { body: sdp(options) });
    await gets('ACK');
    return invite;
  };
  return Object.assign(peer, { uri: `sip:bob@${host}`, rtp, packets, sdp, gets, answers });
}
