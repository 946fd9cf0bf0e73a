// The SIP connection manager in this process, with a handler that has no media, facing a scripted peer over UDP.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { Account } from '../../src/client/index.js';
import { ConnectionManager } from '../../src/cm/index.js';
import { accountOf } from '../../src/sip/cm/protocol.js';
import { sipProtocol } from '../../src/sip/index.js';
import { parseMessage } from '../../src/sip/message/parse.js';
import { privateBus } from './bus.js';
import { FakeHandler } from './fake-handler.js';
import { until } from './process.js';
import { ScriptedPeer } from './sip-simulation.js';

/** An SDP with these lines after its session part. */
export const sdp = (...lines) =>
  ['v=0', 'o=- 1 1 IN IP4 127.0.0.1', 's=-', 'c=IN IP4 127.0.0.1', 't=0 0', ...lines, ''].join('\r\n');

/** An account that is not connected yet. On a `network` of the test's own, the handler is the test's too. */
export async function sipAccount(parameters, { maxCalls, network, ...handlerOptions } = {}) {
  const bus = network ?? (await privateBus('memory'));
  const handler = new FakeHandler(await bus.connect(), handlerOptions);
  const options = {
    name: 'tpmedia',
    protocols: [sipProtocol],
    media: network ? undefined : handler,
    maxCalls,
  };
  const manager = await ConnectionManager.start(await bus.connect(), options);
  onTestFinished(() => manager.close());
  const account = await Account.request(await bus.connect(), {
    manager: 'tpmedia',
    protocol: 'sip',
    parameters,
  });
  return { account, handler, manager, sip: accountOf(manager.connections[0]) };
}

export async function accountWithPeer(parameters = {}, options = {}) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  const ours = await sipAccount(
    { account: 'alice@example.org', 'use-registrar': false, ...parameters },
    options,
  );
  await ours.account.connect();

  const peer = new ScriptedPeer(`127.0.0.1:${socket.address().port}`, (text) =>
    socket.send(text, ours.sip.port),
  );
  const seen = new Set();
  socket.on('message', (bytes) => {
    // A slow machine makes the stack repeat itself.
    if (!seen.has(String(bytes))) peer.receive(bytes, '127.0.0.1');
    seen.add(String(bytes));
    // These let the account disconnect at once, in whatever state a test leaves its call.
    const replies = { INVITE: 100, CANCEL: 200, BYE: 200 };
    const message = parseMessage(bytes);
    if (message.status || !replies[message.method]) return;
    peer.reply(message, replies[message.method]);
    if (message.method === 'CANCEL') peer.reply(message, 487, { CSeq: `${message.sequence} INVITE` });
  });
  /** Takes out of the inbox the next request with this method, or response with this status. */
  const next = async (kind) => {
    const describe = () => `${kind}; got ${peer.inbox.map((message) => message.status ?? message.method)}`;
    const message = await until(describe, () => peer.all(kind)[0]);
    peer.inbox.splice(peer.inbox.indexOf(message), 1);
    return message;
  };
  return { ...ours, peer, next, target: `sip:bob@${peer.host}` };
}
