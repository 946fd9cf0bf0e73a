// All that touches werift's inner modules and private members. Its test fails if an upgrade moves them.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Werift from 'werift';
import type { Address, Candidate, Credentials } from '../../../src/model/media.js';
import { log } from '../../../src/util/log.js';
import { Class, decode, encode, type StunMessage } from '../stun/message.js';
import { formatAddress } from '../udp/address.js';
import type { IcePort } from './ice-port.js';

const require = createRequire(import.meta.url);

/**
 * Loads one of werift's own modules. Its entry point brings all of WebRTC and takes five times as long.
 * These paths are not a promise of werift's, which is why its version is pinned.
 */
export function weriftModule<Name extends keyof typeof Werift>(path: string): Pick<typeof Werift, Name> {
  return require(join(require.resolve('werift'), '../../..', path)) as Pick<typeof Werift, Name>;
}

const { Connection } = weriftModule<'Connection'>('ice/src/ice.js');
export const { CandidatePairState } = weriftModule<'CandidatePairState'>('ice/src/iceBase.js');
const { Candidate: WeriftCandidate } = weriftModule<'Candidate'>('ice/src/candidate.js');
const { Event } = weriftModule<'Event'>('common/src/event.js');
const { parseMessage } = weriftModule<'parseMessage'>('ice/src/stun/message.js');

const ROLE_CONFLICT = 487;

/** The wait after each transmission of a check: 6.3 s in all, where werift would give up after 1.5 s. */
const CHECK_WAITS_MS = [100, 200, 400, 800, 1600, 1600, 1600];

type WeriftAddress = Readonly<[host: string, port: number]>;

/** The private members of werift's Connection that let it run on our ports. */
interface Internals {
  tieBreaker: bigint;
  queryConsent: () => void;
  readonly protocols: Werift.Protocol[];
  ensureProtocol(protocol: Werift.Protocol): void;
  pairLocalProtocol(protocol: Werift.Protocol): void;
}

interface ConnectionOptions {
  readonly ours: Credentials;
  readonly theirs: Credentials;
  readonly controlling: boolean;
  readonly iceLite: boolean;
  readonly tieBreaker: bigint;
  readonly maxPairs: number;
}

/** A connection that gathers nothing, and checks on the links that it is given. */
export function createConnection(options: ConnectionOptions): Werift.Connection {
  const { ours, theirs, controlling, iceLite, tieBreaker, maxPairs } = options;
  const connection: Werift.Connection = new Connection(controlling, {
    filterCandidatePair: () => connection.checkList.length < maxPairs,
  });
  // With no gathering it never uses its default STUN server, which is cleared all the same.
  connection.stunServer = undefined;
  connection.localCandidatesEnd = true;
  connection.localUsername = ours.username;
  connection.localPassword = ours.password;
  connection.setRemoteParams({ iceLite, usernameFragment: theirs.username, password: theirs.password });

  const internals = connection as unknown as Internals;
  internals.tieBreaker = tieBreaker;
  // Its consent checks would add a third to the cost of a call's sockets.
  internals.queryConsent = () => {};
  return connection;
}

export function addLink(connection: Werift.Connection, link: CheckLink): void {
  const internals = connection as unknown as Internals;
  internals.ensureProtocol(link);
  internals.protocols.push(link);
  internals.pairLocalProtocol(link);
}

/** werift knows only component 1, and refuses peer-reflexive candidates that come by signalling. */
export function toWerift({ foundation, priority, host, port, type }: Candidate): Werift.Candidate {
  return new WeriftCandidate(foundation, 1, 'udp', priority, host, port, type === 'prflx' ? 'srflx' : type);
}

function outcomeOf(answer: StunMessage | undefined): string {
  if (!answer) return 'no answer';
  return answer.class === Class.Success ? 'success' : `error ${answer.attributes.error?.join(' ')}`;
}

/** Shows one of our ports to one werift connection, in place of a socket of its own. Only checks pass here. */
export class CheckLink implements Werift.Protocol {
  readonly type = 'stun';
  readonly port: IcePort;
  readonly localCandidate: Werift.Candidate;
  readonly onRequestReceived = new Event<[Werift.Message, WeriftAddress, Buffer]>();
  readonly onDataReceived = new Event<[Buffer]>();
  readonly #answered: (by: Address, seenAs: Address | undefined) => void;
  readonly #changed: () => void;

  /** `answered` tells of each success; `changed` of each end of a check. */
  constructor(
    port: IcePort,
    answered: (by: Address, seenAs: Address | undefined) => void,
    changed: () => void,
  ) {
    this.port = port;
    this.localCandidate = toWerift(port.candidate);
    this.#answered = answered;
    this.#changed = changed;
  }

  /** Hands werift a check that has been authenticated. */
  receive(request: StunMessage, { host, port }: Address): void {
    const bytes = encode(request);
    const message = parseMessage(bytes);
    if (message) this.onRequestReceived.execute(message, [host, port], bytes);
  }

  async request(
    check: Werift.Message,
    [host, port]: WeriftAddress,
    key?: Buffer,
  ): Promise<[Werift.Message, WeriftAddress]> {
    const request = decode(check.bytes);
    const answer =
      request && (await this.port.client.request(request, { host, port }, { key, waitsMs: CHECK_WAITS_MS }));
    const response = answer && parseMessage(encode(answer));
    log.ice.trace(
      () =>
        `checked ${formatAddress(this.port.candidate)} -> ${formatAddress({ host, port })}: ${outcomeOf(answer)}`,
    );
    this.#changed();
    if (response && answer.class === Class.Success) {
      this.#answered({ host, port }, answer.attributes.xorMappedAddress);
      return [response, [host, port]];
    }
    // werift sees no other error than this one: it would repeat a check that got 401 without end or pause.
    const conflict = answer?.attributes.error?.[0] === ROLE_CONFLICT;
    throw Object.assign(new Error('the check failed'), conflict && { response });
  }

  async sendStun({ bytes }: Werift.Message, [host, port]: WeriftAddress): Promise<void> {
    this.port.send(bytes, bytes.length, { host, port });
  }

  // Media does not go through werift, and the port has another owner.
  async sendData(): Promise<void> {}
  async connectionMade(): Promise<void> {}
  async close(): Promise<void> {}
}
