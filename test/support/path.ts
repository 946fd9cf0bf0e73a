import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { Block } from '../../streaming/kernel/block.js';
import { openPath } from '../../streaming/transport/open-transport.js';
import { until } from './process.js';

export const NO_SERVERS = { stun: [], relays: [] };
const EVENTS = ['credentials', 'candidates', 'gathered', 'selected', 'state', 'controlling', 'failed'];
const block = new Block(PACKET_BLOCK_BYTES);

export function candidate(component, { host, port }, more = {}) {
  return { component, host, port, type: 'host', protocol: 'udp', foundation: '1', priority: 1, ...more };
}

/** A path that carries text and notes all that happens. Its receiver refuses what starts with "junk". */
export async function watchedPath(kind, options = { addresses: ['127.0.0.1'] }) {
  const received = [];
  /** Where each text came in. */
  const components = {};
  const events = [];
  const receiver = (packet, length, component) => {
    const text = packet.bytes.toString('latin1', 0, length);
    received.push(text);
    components[text] = component;
    return !text.startsWith('junk');
  };
  const path = await openPath(kind, receiver, options);
  onTestFinished(() => path.close());
  for (const name of EVENTS) path.on(name, (...args) => events.push([name, ...args]));
  const all = (name) => events.filter((event) => event[0] === name).map((event) => event.slice(1));
  const lend = (method, text) => {
    path[method](block, block.bytes.write(text, 'latin1'));
    block.bytes.fill(0);
  };
  return {
    path,
    received,
    components,
    events,
    all,
    rtp: (text) => lend('sendRtp', text),
    rtcp: (text) => lend('sendRtcp', text),
    hears: (text) => until(`the path to receive "${text}"`, () => received.includes(text)),
    reaches: (state, component = 1, id = 'far') =>
      until(
        () => `${id} to be ${state} on component ${component}: ${JSON.stringify(events)}`,
        () => all('state').some((event) => event.join() === [id, component, state].join()),
      ),
    /** Returns the local candidates. */
    async gather(servers = NO_SERVERS) {
      path.gather(servers);
      await until(
        () => `candidates: ${JSON.stringify(events)}`,
        () => all('gathered').length > 0,
      );
      return all('candidates').flat(2);
    },
  };
}

/** A plain UDP socket that notes what it gets. */
export async function udpPeer(host = '127.0.0.1', port = 0) {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4').bind(port, host);
  await once(socket, 'listening');
  onTestFinished(() => void socket.close());
  const received = [];
  socket.on('message', (datagram) => received.push(datagram.toString('latin1')));
  return {
    host,
    port: socket.address().port,
    socket,
    received,
    send: (data, to) => new Promise((sent) => socket.send(data, to.port, to.host, sent)),
    hears: (text) => until(`the peer to receive "${text}"`, () => received.includes(text)),
  };
}

/**
 * Plays the signalling from one ICE path to another: credentials and candidates go over as they come.
 * `change` may alter what is passed on. Returns a function that sends it all again.
 */
export function signal(from, to, { id = 'far', change = (endpoint) => endpoint, ...role }) {
  const endpoint = { candidates: [], credentials: undefined, controlling: false, iceLite: false, ...role };
  const pass = () => {
    const changed = change({ ...endpoint });
    if (changed) to.setEndpoint(id, changed);
  };
  from.on('credentials', (credentials) => {
    Object.assign(endpoint, { credentials, candidates: [] });
    pass();
  });
  from.on('candidates', (candidates) => {
    endpoint.candidates = [...endpoint.candidates, ...candidates];
    pass();
  });
  return pass;
}
