// A whole SIP connection manager, handler and client in virtual time, facing a far end that a test plays in
// plain text. Import this first: it stands in for the media's sockets and clock.
import { createCipheriv, createHmac } from 'node:crypto';
import { setImmediate as turn } from 'node:timers/promises';
import { vi } from 'vitest';
import { Bus } from '../../src/bus/bus.js';
import { Account, MemoryBus } from '../../src/client/index.js';
import { ConnectionManager } from '../../src/cm/index.js';
import { readSettings } from '../../src/sip/cm/settings.js';
import { SipCalls } from '../../src/sip/cm/sip-calls.js';
import { normalizeContact } from '../../src/sip/identifiers.js';
import { sipProtocol } from '../../src/sip/index.js';
import { Engine } from '../../streaming/engine/engine.js';
import { Handler } from '../../streaming/handler.js';
import { VirtualClock } from '../../streaming/runtime/virtual-clock.js';
// The handler would load these in real time, while virtual time ran on.
import '../../streaming/media/call-video.js';
import '../../streaming/transport/secure/protection.js';
import { Simulation } from './sip-simulation.js';

const current = vi.hoisted(() => ({ engine: undefined, packets: [] }));

vi.mock('../../streaming/runtime/shared-engine.js', async (original) => ({
  ...(await original()),
  sharedEngine: () => current.engine,
}));

vi.mock('../../streaming/transport/udp/udp-socket.js', () => ({
  UdpSocket: class {
    family = 4;
    constructor({ port }) {
      this.port = port;
    }
    send(bytes, length, { host, port }) {
      current.packets.push({ to: `${host}:${port}`, host, bytes: Buffer.from(bytes.subarray(0, length)) });
    }
    close() {}
  },
}));

const [US, PEER] = ['192.0.2.1', '192.0.2.2'];

/** An SDP from the far end, with these lines after its session part. */
export const sdp = (lines, { host = PEER, id = 1, version = 1 } = {}) =>
  ['v=0', `o=- ${id} ${version} IN IP4 ${PEER}`, 's=-', `c=IN IP4 ${host}`, 't=0 0', ...lines, ''].join(
    '\r\n',
  );

/** The m-lines of an SDP, read with no code of ours. */
export function linesOf(text) {
  const [head, ...sections] = String(text).split(/^m=/m);
  return sections.map((section) => {
    const [type, port, profile, ...formats] = section.split('\r\n')[0].split(' ');
    const host = (/^c=IN IP. (\S+)/m.exec(section) ?? /^c=IN IP. (\S+)/m.exec(head))[1];
    const [, tag, key] = /^a=crypto:(\d+) AES_CM_128_HMAC_SHA1_80 inline:(\S+)/m.exec(section) ?? [];
    const direction = /^a=(sendonly|recvonly|inactive)/m.exec(section)?.[1] ?? 'sendrecv';
    const to = `${host}:${port}`;
    return { type, port: Number(port), profile, formats: formats.map(Number), host, to, direction, tag, key };
  });
}

/** The payload of an SRTP packet under AES_CM_128_HMAC_SHA1_80 (RFC 3711), if it is authentic. */
export function decrypt(packet, key) {
  const master = Buffer.from(key, 'base64');
  const stream = (secret, iv, data) => createCipheriv('aes-128-ctr', secret, iv).update(data);
  const derive = (label, length) => {
    const iv = Buffer.concat([master.subarray(16), Buffer.alloc(2)]);
    iv[7] ^= label;
    return stream(master.subarray(0, 16), iv, Buffer.alloc(length));
  };
  const body = packet.subarray(0, -10);
  const counter = [Buffer.of(0, 0, 0, 0), Buffer.of(0, 0, 0, 1)].find((wraps) =>
    createHmac('sha1', derive(1, 20))
      .update(body)
      .update(wraps)
      .digest()
      .subarray(0, 10)
      .equals(packet.subarray(-10)),
  );
  if (!counter) return undefined;
  const salt = derive(2, 14);
  const iv = Buffer.concat([
    Buffer.alloc(4),
    body.subarray(8, 12),
    counter,
    body.subarray(2, 4),
    Buffer.alloc(2),
  ]);
  return stream(
    derive(0, 16),
    iv.map((byte, at) => byte ^ (salt[at] ?? 0)),
    body.subarray(12),
  );
}

export const isRtp = ({ bytes }) => bytes[1] < 192 || bytes[1] > 223;

/** Of G.711: whether a payload holds the microphone's square wave, and not silence. */
export const isVoice = (payload) => new Set(payload).size > 1;

class World extends Simulation {
  clock = new VirtualClock();
  busMessages = 0;
  #seen = 0;
  #mayBeLoading = false;

  /** A bus message takes a turn of the event loop, and may have the handler load a module. */
  async settle() {
    for (;;) {
      await turn();
      await turn();
      if (this.#seen === this.busMessages && !this.#mayBeLoading) return;
      this.#mayBeLoading = this.#seen !== this.busMessages;
      this.#seen = this.busMessages;
      if (!this.#mayBeLoading) await vi.dynamicImportSettled();
    }
  }

  advanceTo(atMs) {
    this.clock.advance(atMs - this.nowMs);
    this.nowMs = atMs;
  }

  /** Runs until `found` gives something. Loss stops after a while, so that no transaction runs out. */
  async until(what, found, repeat = () => {}) {
    for (let waitedMs = 0; waitedMs < 20_000; waitedMs += 100) {
      if (waitedMs % 500 === 0) repeat();
      if (waitedMs === 2000) this.loss = 0;
      await this.run(100);
      const result = found();
      if (result) return result;
    }
    throw new Error(`${what} did not come`);
  }
}

/** Does for a scripted peer what UDP needs: it repeats its messages, absorbs repeats, and acknowledges. */
class FarEnd {
  /** New requests that no test has taken yet. */
  requests = [];
  /** A method whose requests never arrive. */
  ignores = '';
  #world;
  #peer;
  #sequence = 0;
  #replies = new Map();
  #acks = new Map();

  constructor(world) {
    const peer = world.peer(PEER);
    const receive = peer.receive.bind(peer);
    peer.receive = (...args) => (receive(...args), this.#react(peer.inbox.at(-1)));
    this.#world = world;
    this.#peer = peer;
  }

  get inbox() {
    return this.#peer.inbox;
  }

  #react(message) {
    const { status, method, sequence, via } = message;
    if (status) return status >= 200 && method === 'INVITE' && this.#acks.get(sequence)?.(message);
    if (method === this.ignores) return;
    if (method === 'PRACK' || method === 'BYE' || method === 'CANCEL') this.#peer.reply(message, 200);
    if (method === 'ACK' || method === 'PRACK') return;
    if (this.#replies.has(via.branch)) return this.#replies.get(via.branch)();
    this.#replies.set(via.branch, () => this.#peer.reply(message, 100));
    this.requests.push(message);
  }

  /** The methods of the requests that no test has taken. */
  get unasked() {
    return this.requests.map(({ method }) => method);
  }

  /** Starts a dialog, and waits for nothing. */
  send(method, headers) {
    this.#peer.request(method, US, { sequence: ++this.#sequence, ...headers });
  }

  async next(method) {
    const find = () => this.requests.find((request) => request.method === method);
    const request = find() ?? (await this.#world.until(method, find));
    this.requests.splice(this.requests.indexOf(request), 1);
    return request;
  }

  /** Resolves once the response has arrived: a final one has its ACK then, and one with an RSeq its PRACK. */
  async reply(invite, status, { tag = 'peer', RSeq, ...rest } = {}) {
    const reliably = RSeq && { Require: '100rel', RSeq };
    const send = () => this.#peer.reply(invite, status, { tag, ...reliably, ...rest });
    const isReceipt = ({ method, sequence, to, headers, status: own }) =>
      !own &&
      to.parameters.get('tag') === tag &&
      (status >= 200
        ? method === 'ACK' && sequence === invite.sequence
        : headers.get('rack') === `${RSeq} ${invite.sequence} INVITE`);
    if (status >= 200 || RSeq) return this.#world.until('a receipt', () => this.inbox.find(isReceipt), send);
    const { loss } = this.#world;
    this.#world.loss = 0;
    send();
    await this.#world.run();
    this.#world.loss = loss;
  }

  /**
   * Sends a request in the dialog of `related`, or else a new one, and gives its final response.
   * `ack` makes the body of the ACK from that. `cancel` sends a CANCEL right behind.
   */
  async ask(method, related = US, { tag = 'peer', ack, cancel, ...rest } = {}) {
    const sequence = ++this.#sequence;
    const request = (name, to, more) => {
      this.#peer.tag = tag;
      this.#peer.request(name, to, { sequence, branch: `n${sequence}`, ...more });
    };
    let answer;
    this.#acks.set(sequence, (final) => {
      if (final.status >= 300) return request('ACK', final);
      request('ACK', final, { branch: `a${sequence}`, body: (answer ??= ack?.(final)) });
    });
    const isFinal = (one) => one.status >= 200 && one.sequence === sequence && one.method === method;
    const send = () => (request(method, related, rest), cancel && request('CANCEL', related));
    const final = await this.#world.until(`a response to ${method}`, () => this.inbox.find(isFinal), send);
    if (method !== 'INVITE' || this.#world.loss === 0) return final;
    // A lost ACK shows as a repeat of the response.
    await this.#world.run(1600);
    this.#world.loss = 0;
    this.#acks.get(sequence)(final);
    await this.#world.run();
    return final;
  }
}

function endlessVideo(world) {
  let dueMs = 0;
  const read = () => {
    if (world.nowMs < dueMs) return undefined;
    dueMs = world.nowMs + 40;
    return { data: Buffer.of(0x10, 2, 0, 0x9d, 1, 0x2a, 16, 0, 16, 0) };
  };
  return { read };
}

/** It answers every call at once, or else lets it ring. Close it before opening another. */
export async function virtualPhone({
  seed = 1,
  parameters = {},
  video = true,
  answers = true,
  ...options
} = {}) {
  const world = new World({ seed });
  const random = vi.spyOn(Math, 'random').mockImplementation(world.random);
  Object.assign(current, { engine: new Engine(world.clock), packets: [] });
  const bus = new MemoryBus();
  const connect = () => {
    const wire = bus.wire();
    return Bus.open({ ...wire, send: (message) => (world.busMessages++, wire.send(message)) });
  };

  const source = { read: (frame) => (frame.forEach((_, at) => (frame[at] = at & 4 ? 9000 : -9000)), true) };
  const handler = new Handler(await connect(), {
    addresses: [US],
    codecs: ['PCMU', 'PCMA', 'VP8'],
    mediaTimeoutMs: 0,
    source,
    ...(video && { videoSource: endlessVideo(world) }),
    ...options,
  });
  const surroundings = { localHostFor: async () => US, blocks: () => false };
  const createConnection = (connection, values) => {
    const settings = readSettings(values);
    new SipCalls(connection, world.agent(US, settings.identity), settings, surroundings);
    const normalize = (id) => normalizeContact(id, settings.identity.uri);
    return { connect: () => `sip:alice@${US}`, disconnect() {}, normalizeContact: normalize };
  };
  const protocols = [{ ...sipProtocol, createConnection }];
  const manager = await ConnectionManager.start(await connect(), {
    name: 'tpmedia',
    protocols,
    media: handler,
  });
  const account = await Account.request(await connect(), {
    manager: 'tpmedia',
    protocol: 'sip',
    parameters: { account: `alice@${US}`, 'use-registrar': false, ...parameters },
  });
  await account.connect();

  const phone = {
    world,
    far: new FarEnd(world),
    /** Every media packet so far. */
    packets: current.packets,
    /** The last call, as the client and as the handler have it. */
    call: undefined,
    media: undefined,
    problems: [],
    /** Places a call, and gives its INVITE. */
    async dial(contents = {}, target = `sip:bob@${PEER}`) {
      phone.call = await account.call(target, contents);
      return phone.far.next('INVITE');
    },
    /** The media packets of the next moments. */
    async listen(durationMs = 200) {
      await world.run();
      const start = phone.packets.length;
      await world.run(durationMs);
      return phone.packets.slice(start);
    },
    async close() {
      await manager.close();
      await handler.close();
      bus.close();
      random.mockRestore();
    },
  };
  account.on('call', (call) => void (phone.call = call)[answers ? 'accept' : 'ring']().catch(() => {}));
  handler.on('call', (media) => (phone.media = media).on('problem', (text) => phone.problems.push(text)));
  return phone;
}
