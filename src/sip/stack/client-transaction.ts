import { MAX_CHANGE_MS } from '../limits.js';
import { formatMessage, type Body, type Fields, type Response } from '../message/message.js';
import { formatHostPort } from '../message/uri.js';
import type { Flow, Network, TimerClock } from './environment.js';
import { Failure } from './failure.js';
import { isSameAddress, type Way } from './next-hop.js';
import { T1_MS, T2_MS, TIMEOUT_MS, Timer } from './timer.js';

/** A request that is ready for the wire. */
export interface ReadyRequest {
  readonly method: string;
  readonly uri: string;
  readonly sequence: number;
  readonly branch: string;
  readonly inDialog: boolean;
  /** Via, Route, From, To and the like: what its CANCEL and the ACK of its refusal repeat. */
  readonly envelope: Fields;
  readonly headers?: Fields;
  readonly body?: Body;
}

export interface ResponseListener {
  /** Each provisional response, and one final response; for an INVITE, every 2xx. */
  response(response: Response, flow: Flow): void;
  /** No final response will come. */
  failure(failure: Failure): void;
}

export function formatDraft({ method, uri, sequence, envelope, headers, body }: ReadyRequest): Buffer {
  return formatMessage(
    `${method} ${uri} SIP/2.0`,
    { ...envelope, CSeq: `${sequence} ${method}`, ...headers },
    body,
  );
}

/** What a transaction needs besides its request. */
interface Surroundings {
  readonly network: Network;
  readonly clock: TimerClock;
  /** Over UDP, repeats go this way as well. */
  readonly rival?: Way;
  readonly onEnd: () => void;
}

/** Sends one request until it is answered (RFC 3261 section 17.1, with RFC 6026's Accepted state). */
export class ClientTransaction {
  readonly #listener: ResponseListener;
  readonly #surroundings: Surroundings;
  readonly #resend: Timer;
  readonly #deadline: Timer;
  #flow: Flow;
  #rivalFlow?: Flow;
  #unwatch?: () => void;
  #receivedBytesAtStart?: number;
  #reopened = false;
  #ended = false;
  #state: 'trying' | 'proceeding' | 'accepted' | 'refused' = 'trying';

  constructor(
    readonly draft: ReadyRequest,
    flow: Flow,
    listener: ResponseListener,
    surroundings: Surroundings,
  ) {
    this.#flow = flow;
    this.#listener = listener;
    this.#surroundings = surroundings;
    this.#resend = new Timer(surroundings.clock);
    this.#deadline = new Timer(surroundings.clock);
    if (flow.transport === 'udp') this.#resend.repeat(T1_MS, this.#isInvite ? Infinity : T2_MS, this.#repeat);
    this.limitWait();
    if (flow.closed) void this.#reopen();
    else this.#use(flow);
  }

  get flow(): Flow {
    return this.#flow;
  }

  get proceeding(): boolean {
    return this.#state === 'proceeding';
  }

  /** It has its final response, and stays only for repeats of that. */
  get finished(): boolean {
    return this.#state === 'accepted' || this.#state === 'refused';
  }

  /** Timers B and F. A call that rings has no limit until it is cancelled (RFC 3261 section 9.1). */
  limitWait(limitMs = TIMEOUT_MS): void {
    this.#deadline.start(limitMs, () => {
      const { connection } = this.#flow;
      // Or every later request would wait on the same dead connection.
      if (connection?.receivedBytes === this.#receivedBytesAtStart) connection?.drop('it has gone silent');
      this.#fail('timeout', `no reply from ${this.#peer} in ${limitMs / 1000} s`);
    });
  }

  receive(response: Response, arrival: Flow): void {
    const rival = this.#rivalFlow;
    if (this.#flow.closed && arrival.transport === this.#flow.transport) this.#flow = arrival;
    else if (rival && this.#state === 'trying' && isSameAddress(arrival.remote, rival.remote))
      this.#flow = rival;
    if (response.status < 200) this.#onProvisional(response);
    else if (this.#isInvite) this.#onFinalToInvite(response);
    else {
      // Timer K would only absorb repeats, which are dropped anyway when they match nothing.
      this.end();
      this.#listener.response(response, this.flow);
    }
  }

  end(): void {
    this.#ended = true;
    this.#resend.stop();
    this.#deadline.stop();
    this.#unwatch?.();
    this.#surroundings.onEnd();
  }

  get #isInvite(): boolean {
    return this.draft.method === 'INVITE';
  }

  get #peer(): string {
    return formatHostPort(this.flow.remote);
  }

  #use(flow: Flow): void {
    this.#flow = flow;
    this.#receivedBytesAtStart = flow.connection?.receivedBytes;
    this.#unwatch = flow.onClose(() => void this.#reopen());
    if (this.#state === 'trying') flow.send(formatDraft(this.draft));
  }

  readonly #repeat = (): void => {
    const bytes = formatDraft(this.draft);
    this.#flow.send(bytes);
    if (this.#state !== 'trying') return;
    // A rival that cannot be reached is no loss.
    void this.#surroundings.rival?.().then(
      (rival) => {
        if (rival.transport === 'udp' && !this.#ended) (this.#rivalFlow = rival).send(bytes);
      },
      () => {},
    );
  };

  /**
   * A connection that closes takes no transaction with it: a request that may not have arrived goes again on a new
   * one, and a peer that has it can answer on a connection of its own (RFC 3261 section 18.2.2).
   */
  async #reopen(): Promise<void> {
    if (this.finished) return;
    const hop = this.#reopened ? undefined : this.#flow.hop;
    this.#reopened = true;
    if (this.#isInvite && this.proceeding && !this.#deadline.running) this.limitWait(MAX_CHANGE_MS);
    const flow = await (hop && this.#surroundings.network.open(hop).catch(() => undefined));
    if (this.#ended || !this.#flow.closed) return;
    if (flow) this.#use(flow);
    else if (!this.proceeding) this.#fail('network', `${this.#peer} closed the connection`);
    // A server that takes no connections any more is not likely to make one.
    else if (hop) this.limitWait();
  }

  #onProvisional(response: Response): void {
    if (this.finished) return;
    if (this.#state === 'trying') {
      this.#resend.stop();
      if (this.#isInvite && this.draft.inDialog) this.limitWait(MAX_CHANGE_MS);
      else if (this.#isInvite) this.#deadline.stop();
      else if (this.flow.transport === 'udp') this.#resend.repeat(T2_MS, T2_MS, this.#repeat);
    }
    this.#state = 'proceeding';
    this.#listener.response(response, this.flow);
  }

  #onFinalToInvite(response: Response): void {
    const isFirst = !this.finished;
    const accepted = response.status < 300;
    if (isFirst) {
      this.#state = accepted ? 'accepted' : 'refused';
      this.#resend.stop();
      this.#deadline.start(TIMEOUT_MS, () => this.end());
    }
    if (!accepted) {
      const envelope = { ...this.draft.envelope, To: response.headers.get('to') };
      this.flow.send(formatDraft({ ...this.draft, method: 'ACK', envelope, headers: {}, body: undefined }));
    }
    if (isFirst || accepted) this.#listener.response(response, this.flow);
  }

  #fail(kind: 'network' | 'timeout', message: string): void {
    this.end();
    if (!this.finished) this.#listener.failure(new Failure(kind, message));
  }
}
