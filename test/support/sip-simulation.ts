// SIP in virtual time: our user agents, and peers that a test scripts in plain text, on a lossy network.
import { setImmediate as settle } from 'node:timers/promises';
import { parseMessage } from '../../src/sip/message/parse.js';
import { parseUri } from '../../src/sip/message/uri.js';
import { UserAgent } from '../../src/sip/stack/user-agent.js';
import { seededRandom } from './random.js';

export class Simulation {
  nowMs = 0;
  /** Every datagram that was sent, lost or not. */
  sent = [];
  /** Addresses of names, best first. */
  names = {};
  #timers = new Set<any>();
  #hosts = new Map();

  constructor({ seed = 1, loss = 0, jitterMs = 0 } = {}) {
    Object.assign(this, { random: seededRandom(seed), loss, jitterMs });
  }

  get pendingTimers() {
    return this.#timers.size;
  }

  after(delayMs, action) {
    const timer = { atMs: this.nowMs + delayMs, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  async run(durationMs = 50) {
    const endMs = this.nowMs + durationMs;
    for (;;) {
      await this.settle();
      const next = [...this.#timers].reduce((a, b) => (b.atMs < a.atMs ? b : a), { atMs: Infinity });
      if (next.atMs > endMs) break;
      this.#timers.delete(next);
      this.advanceTo(next.atMs);
      next.action();
    }
    this.advanceTo(endMs);
  }

  /** Waits until nothing more can happen without time passing. */
  settle() {
    return settle();
  }

  advanceTo(atMs) {
    this.nowMs = atMs;
  }

  flow(from, to) {
    const send = (bytes) => {
      this.sent.push({ atMs: this.nowMs, from, to, text: bytes.toString() });
      if (this.random() < this.loss) return;
      this.after(5 + this.random() * this.jitterMs, () => this.#hosts.get(to)?.(bytes, this.flow(to, from)));
    };
    const [local, remote] = [from, to].map((host) => ({ host, port: 5060 }));
    const ping = () => send(Buffer.from('\r\n\r\n'));
    return { transport: 'udp', local, remote, closed: false, send, ping, onClose: () => () => {} };
  }

  agent(host, identity = {}) {
    const network = {
      locate: async (uri) =>
        (this.names[uri.host] ?? [uri.host]).map((found) => ({ transport: 'udp', host: found, port: 5060 })),
      open: async (hop) => this.flow(host, hop.host),
      openBeside: async () => undefined,
    };
    const agent = new UserAgent(
      { uri: parseUri(`sip:alice@${host}`), logins: [], ...identity },
      network,
      this,
    );
    this.#hosts.set(host, (bytes, flow) => agent.transactions.receive(bytes, flow));
    return agent;
  }

  /** A peer that does nothing by itself. */
  peer(host) {
    const peer = new ScriptedPeer(host, (text, to) => this.flow(host, to).send(Buffer.from(text)));
    this.#hosts.set(host, (bytes, flow) => peer.receive(bytes, flow.remote.host));
    return peer;
  }

  /** When each datagram that starts with `start` was sent. */
  times(start) {
    return this.sent.filter(({ text }) => text.startsWith(start)).map(({ atMs }) => atMs);
  }
}

/** Writes its messages as text, so that it shares no logic with the stack. */
export class ScriptedPeer {
  inbox = [];
  tag = 'peer';
  #branches = 0;

  constructor(host, send) {
    Object.assign(this, { host, send });
  }

  receive(bytes, source) {
    if (bytes.length > 4) this.inbox.push({ ...parseMessage(bytes), source, text: bytes.toString() });
  }

  /** Requests by method, or responses by status. */
  all(kind) {
    return this.inbox.filter((message) => (message.status ?? message.method) === kind);
  }

  last(kind) {
    const message = this.all(kind).at(-1);
    if (!message) throw new Error(`no ${kind} came, only: ${this.inbox.map((m) => m.status ?? m.method)}`);
    return message;
  }

  reply(request, status, { tag = this.tag, body, ...headers } = {}) {
    const to = request.headers.get('to');
    const fields = {
      Via: request.headers.get('via'),
      From: request.headers.get('from'),
      To: to.includes(';tag=') ? to : `${to};tag=${tag}`,
      'Call-ID': request.callId,
      CSeq: request.headers.get('cseq'),
      Contact: `<sip:bob@${this.host}>`,
      ...headers,
    };
    this.send(format(`SIP/2.0 ${status} Whatever`, fields, body), request.source);
  }

  /** `related` is a message of the same dialog from the other end, or the host to start a dialog with. */
  request(method, related, { sequence = 1, branch = ++this.#branches, body, ...headers } = {}) {
    const isNew = typeof related === 'string';
    const destination = isNew ? related : related.source;
    const fields = {
      Via: `SIP/2.0/UDP ${this.host};branch=z9hG4bK${branch};rport`,
      From: `<sip:bob@${this.host}>;tag=${this.tag}`,
      To: isNew ? '<sip:alice@example.org>' : related.headers.get(related.status ? 'to' : 'from'),
      'Call-ID': isNew ? 'call' : related.callId,
      CSeq: `${sequence} ${method}`,
      Contact: `<sip:bob@${this.host}>`,
      ...headers,
    };
    this.send(format(`${method} sip:alice@example.org SIP/2.0`, fields, body), destination);
  }
}

function format(startLine, fields, body = '') {
  const all = {
    'Content-Type': body ? 'application/sdp' : [],
    ...fields,
    'Content-Length': Buffer.byteLength(body),
  };
  const lines = Object.entries(all).flatMap(([name, value]) =>
    [value].flat().map((item) => `${name}: ${item}`),
  );
  return [startLine, ...lines, '', body].join('\r\n');
}

/** A negotiator whose descriptions are only labels, and which notes what it is told. */
export function labelledMedia(name = 'ours') {
  let version = 0;
  const told = [];
  const take = (kind) => (sdp) => {
    if (sdp === 'unusable') throw new Error('no codec in common');
    told.push(`${kind} ${sdp}`);
  };
  return {
    told,
    offer: async () => `${name}-offer-${++version}`,
    answer: async (offer) => (take('offer')(offer), `${name}-answer-${++version}`),
    takeEarlyAnswer: (sdp, fork) => told.push(`early ${sdp} from ${fork}`),
    takeAnswer: (sdp, fork) => {
      if (sdp !== undefined) return take('answer')(sdp);
      if (!told.some((line) => line.endsWith(` from ${fork}`)))
        throw new Error('the far end sent no SDP answer');
      told.push(`kept ${fork}`);
    },
    dropFork: (fork) => told.push(`dropped ${fork}`),
    withdrawOffer: () => told.push('withdrawn'),
  };
}

/** A list that fills with a session's events. */
export function eventsOf(session) {
  const events = [];
  for (const name of ['progress', 'answered', 'digit', 'ended', 'finished'])
    session.on(name, (detail) => events.push(detail ? `${name} ${detail.message ?? detail}` : name));
  return events;
}
