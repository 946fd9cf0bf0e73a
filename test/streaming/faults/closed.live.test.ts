// Whatever a call is waiting for when its channel closes, nothing of it keeps the process alive.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { tp, variant } from '../../../src/spec/index.js';
import { CLI, scratch, start } from '../../support/process.js';
import { CHANNEL, CM_NAME, EVENTS, farSocket, PCMU, scriptedCm } from '../../support/scripted-cm.js';

const ICE = { Transport: 2 };
const CREDENTIALS = { RemoteCredentials: ['user', 'a'.repeat(22)], Controlling: true };
const relayAt = ({ host, port }) => ({
  ip: variant('s', host),
  port: variant('q', port),
  username: variant('s', 'u'),
  password: variant('s', 'p'),
});
const DTLS = {
  description: {
    security: {
      cryptos: [],
      dtls: { hash: 'sha-256', fingerprint: Array(32).fill('AB').join(':'), setup: 'passive' },
    },
  },
  interfaces: [tp.Security.name],
};

/** `silent` is a socket that never answers. Each state is reached when `reached` resolves. */
const STATES = {
  'waiting for server information': {
    stream: () => ({ HasServerInfo: false }),
    reached: ({ cm }) => cm.called('Accept'),
  },
  'waiting for a reply to Accept': { hangs: 'Accept', reached: ({ cm }) => cm.called('Accept') },
  'asking a STUN server': { stream: ({ host, port }) => ({ STUNServers: [[host, port]] }) },
  'asking a STUN server for ICE': { stream: ({ host, port }) => ({ ...ICE, STUNServers: [[host, port]] }) },
  'asking a TURN server': { stream: (silent) => ({ ...ICE, RelayInfo: [relayAt(silent)] }) },
  'waiting for an endpoint': { reached: ({ cm }) => cm.called('CompleteReceivingStateChange') },
  'checking ICE pairs': { stream: () => ICE, endpoint: CREDENTIALS },
  'checking ICE pairs with node-datachannel': {
    stream: () => ICE,
    endpoint: CREDENTIALS,
    offer: DTLS,
    args: ['--ice-backend=datachannel'],
  },
  'in a DTLS handshake': { endpoint: {}, offer: DTLS },
  sending: { endpoint: {} },
  'sending a tone': {
    endpoint: {},
    async reached({ cm, content }) {
      await cm.called('CompleteSendingStateChange');
      content.media.emit('DTMFChangeRequested', 1, 1);
      await cm.called('AcknowledgeDTMFChange');
    },
  },
  'on hold': {
    endpoint: {},
    async reached({ cm, stream }) {
      await cm.called('CompleteSendingStateChange');
      stream.setSending(2);
      await cm.called('CompleteSendingStateChange', 2);
    },
  },
};

test.each(Object.entries(STATES))('closed while %s', async (_, state) => {
  const [cm, silent] = [await scriptedCm('daemon'), await farSocket()];
  const content = cm.addContent();
  const stream = content.addStream({ SendingState: 1, ReceivingState: 1, ...state.stream?.(silent) });
  if (state.endpoint) stream.addEndpoint([silent.candidate], state.endpoint);
  if (state.hangs) cm.overrides[state.hangs] = () => new Promise(() => {});
  content.offer([PCMU, EVENTS], state.offer);
  const args = [
    CLI,
    'attach',
    CM_NAME,
    CHANNEL,
    '--media-address=127.0.0.1',
    `--record=${scratch()}/out.wav`,
  ];
  const running = start(process.execPath, [...args, ...(state.args ?? [])], { env: cm.daemon.env });

  await (state.reached?.({ cm, content, stream }) ?? once(silent.socket, 'message'));
  cm.channel.emit('Closed');
  // Every time limit that could end it in our place is longer than this.
  await expect.poll(() => running.child.exitCode, { timeout: 7000 }).toBe(0);
  expect(running.stderr).toBe('');
});
