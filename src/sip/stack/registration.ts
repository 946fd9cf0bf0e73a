import { isIP } from 'node:net';
import { Emitter } from '../../util/emitter.js';
import { log } from '../../util/log.js';
import type { Response } from '../message/message.js';
import { parseNameAddress } from '../message/name-address.js';
import { parseCount } from '../message/syntax.js';
import { formatUri, parseUri, type Uri } from '../message/uri.js';
import { Dialog } from './dialog.js';
import type { Flow } from './environment.js';
import { Failure } from './failure.js';
import { KeepAlive } from './keep-alive.js';
import { isPublic, isSameAddress } from './next-hop.js';
import { TIMEOUT_MS, Timer } from './timer.js';
import type { UserAgent } from './user-agent.js';

export interface RegistrationOptions {
  readonly registrar: Uri;
  /** Whether to register the address that the registrar sees, where a NAT changes ours (RFC 3581). */
  readonly discoverBinding: boolean;
  readonly keepAlive: 'ping' | 'options' | 'register' | 'off';
  readonly keepAliveMs: number;
}

interface Events {
  /** After every refresh too. */
  registered: [];
  /** The first attempt failed, or a later one in a way that trying again cannot mend. Nothing follows. */
  failed: [failure: Failure];
}

const WANTED_SECONDS = 3600;
const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 300_000;
const FINAL_STATUSES: readonly unknown[] = [401, 403, 404, 407];

/** Keeps our Contact at a registrar, and the way back to us open (RFC 3261 section 10.2). */
export class Registration extends Emitter<Events> {
  readonly #agent: UserAgent;
  readonly #options: RegistrationOptions;
  readonly #dialog: Dialog;
  readonly #next: Timer;
  readonly #probes: Timer;
  readonly #pings: KeepAlive;
  #wantedSeconds = WANTED_SECONDS;
  #retryMs = FIRST_RETRY_MS;
  /** The Contact that the registrar holds. */
  #bound?: string;
  /** The flow that is being kept alive: none while we register, or wait to. */
  #watched?: Flow;
  #unwatch?: () => void;
  #stopped = false;

  constructor(agent: UserAgent, options: RegistrationOptions) {
    super();
    this.#agent = agent;
    this.#options = options;
    this.#dialog = Dialog.toward(agent, formatUri(agent.identity.uri), formatUri(options.registrar));
    this.#next = new Timer(agent.clock);
    this.#probes = new Timer(agent.clock);
    this.#pings = new KeepAlive(agent.clock);
    this.#register();
  }

  /** Removes our Contact. Resolves when the registrar has answered, or has failed to. */
  async stop(): Promise<void> {
    const bound = this.#stopped ? undefined : this.#bound;
    this.#halt();
    if (bound)
      await this.#dialog.request('REGISTER', { headers: { Contact: bound, Expires: 0 } }).catch(() => {});
  }

  #halt(): void {
    this.#stopped = true;
    this.#pause();
  }

  #pause(): void {
    this.#next.stop();
    this.#probes.stop();
    this.#pings.stop();
    this.#unwatch?.();
    this.#watched = undefined;
  }

  #register(mayRebind = true): void {
    this.#pause();
    let contact = '';
    this.#dialog.send(
      'REGISTER',
      (flow) => {
        contact = this.#agent.contact(flow);
        const outdated = this.#bound && this.#bound !== contact ? [`${this.#bound};expires=0`] : [];
        return { headers: { Contact: [contact, ...outdated], Expires: this.#wantedSeconds } };
      },
      {
        response: (response, flow) => {
          if (this.#stopped || response.status < 200) return;
          if (response.status >= 300) return this.#onRefusal(response);
          this.#bound = contact;
          this.#agent.home = flow;
          if (this.#options.discoverBinding) this.#discoverBinding(response, flow);
          // Only once in a row: some NATs choose a new port for every request.
          if (mayRebind && this.#agent.contact(flow) !== contact) this.#register(false);
          else this.#onRegistered(grantedSeconds(response, contact) ?? this.#wantedSeconds, flow);
        },
        failure: (failure) => this.#onFailure(failure),
      },
    );
  }

  #discoverBinding({ via }: Response, { local, remote, transport }: Flow): void {
    const host = via.parameters.get('received') ?? local.host;
    const port = parseCount(via.parameters.get('rport')) ?? local.port;
    // A connection's source port is never the one that we listen on, so that alone shows no NAT.
    const isMapped = isIP(host) && (host !== local.host || (transport === 'udp' && port !== local.port));
    // No server on the Internet sees a private address: a router has rewritten the response.
    const isForged = isMapped && isPublic(remote.host) && !isPublic(host);
    this.#agent.binding =
      isMapped && !isForged ? { server: remote.host, local, public: { host, port } } : undefined;
  }

  #onRegistered(seconds: number, flow: Flow): void {
    const { keepAlive, keepAliveMs } = this.#options;
    const lifeMs = Math.min(seconds, this.#wantedSeconds) * 1000;
    const refreshMs = Math.max(lifeMs / 2, lifeMs - 2 * TIMEOUT_MS, 1000);
    this.#retryMs = FIRST_RETRY_MS;
    this.#next.start(keepAlive === 'register' ? Math.min(refreshMs, keepAliveMs) : refreshMs, () =>
      this.#register(),
    );
    this.#watched = flow;
    this.#unwatch = flow.onClose(() => this.#onFailure(new Failure('network', 'the connection was closed')));
    if (keepAlive === 'ping') this.#pings.start(flow, keepAliveMs, () => this.#probe(flow));
    if (keepAlive === 'options') this.#probes.repeat(keepAliveMs, keepAliveMs, () => this.#probe(flow));
    this.emit('registered');
  }

  /** Registers afresh if a NAT has given us another address, or another server has had to answer. */
  #probe(flow: Flow): void {
    const isCurrent = (): boolean => this.#watched === flow;
    const probe = Dialog.toward(this.#agent, formatUri(this.#options.registrar));
    probe.send(
      'OPTIONS',
      {},
      {
        response: (response, arrival) => {
          if (response.status < 200 || !isCurrent()) return;
          if (this.#options.discoverBinding) this.#discoverBinding(response, arrival);
          this.#agent.home = arrival;
          if (!isSameAddress(arrival.remote, flow.remote) || this.#agent.contact(flow) !== this.#bound)
            this.#register(false);
        },
        failure: (failure) => isCurrent() && this.#onFailure(failure),
      },
    );
  }

  #onRefusal(response: Response): void {
    const minimum = parseCount(response.headers.get('min-expires')) ?? 0;
    if (response.status === 423 && minimum > this.#wantedSeconds && this.#wantedSeconds === WANTED_SECONDS) {
      this.#wantedSeconds = minimum;
      return this.#register();
    }
    const retryAfterSeconds = parseCount(/^\d+/.exec(response.headers.get('retry-after') ?? '')?.[0]) ?? 0;
    this.#onFailure(Failure.refusal(response), Math.min(retryAfterSeconds, WANTED_SECONDS) * 1000);
  }

  #onFailure(failure: Failure, soonestMs = 0): void {
    if (this.#stopped) return;
    this.#agent.home = undefined;
    if (!this.#bound || failure.kind === 'certificate' || FINAL_STATUSES.includes(failure.code)) {
      this.#halt();
      return this.emit('failed', failure);
    }
    // The random part keeps a registrar that restarts from meeting all its clients at once (RFC 5626 section 4.5).
    const delayMs = Math.max(soonestMs, this.#retryMs * (0.5 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    log.sip.warn(`registration failed: ${failure.message}; trying again in ${Math.round(delayMs / 1000)} s`);
    this.#pause();
    this.#next.start(delayMs, () => this.#register());
  }
}

/** A registrar lists every device of the account: find ours. */
function grantedSeconds({ headers }: Response, contact: string): number | undefined {
  const ours = parseUri(parseNameAddress(contact).uri);
  const granted = headers.list('contact').flatMap((text) => {
    try {
      const { uri, parameters } = parseNameAddress(text);
      const { host, port = 5060 } = parseUri(uri);
      const seconds = parseCount(parameters.get('expires'));
      return seconds ? { seconds, isOurs: host === ours.host && port === ours.port } : [];
    } catch {
      return [];
    }
  });
  // A registrar that rewrites Contacts leaves us to guess, and the shortest is the safe guess.
  const shortest = granted.length > 0 ? Math.min(...granted.map(({ seconds }) => seconds)) : undefined;
  return granted.find(({ isOurs }) => isOurs)?.seconds ?? parseCount(headers.get('expires')) ?? shortest;
}
