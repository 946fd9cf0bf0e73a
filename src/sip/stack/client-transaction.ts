import { MAX_CHANGE_MS } from '../limits.js';
import { formatMessage, type Body, type Fields, type Response } from '../message/message.js';
import { formatHostPort } from '../message/uri.js';
import type { Flow, TimerClock } from './environment.js';
import { Failure } from './failure.js';
import { T1_MS, T2_MS, TIMEOUT_MS, Timer } from './timer.js';

/** A request that is ready for the wire. */
export interface Draft {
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

export function formatDraft({ method, uri, sequence, envelope, headers, body }: Draft): Buffer {
  return formatMessage(
    `${method} ${uri} SIP/2.0`,
    { ...envelope, CSeq: `${sequence} ${method}`, ...headers },
    body,
  );
}

/** Sends one request until it is answered (RFC 3261 section 17.1, with RFC 6026's Accepted state). */
export class ClientTransaction {
  readonly #listener: ResponseListener;
  readonly #onEnd: () => void;
  readonly #resend: Timer;
  readonly #deadline: Timer;
  readonly #unwatch: () => void;
  #state: 'trying' | 'proceeding' | 'accepted' | 'refused' = 'trying';

  constructor(
    readonly draft: Draft,
    readonly flow: Flow,
    clock: TimerClock,
    listener: ResponseListener,
    onEnd: () => void,
  ) {
    this.#listener = listener;
    this.#onEnd = onEnd;
    this.#resend = new Timer(clock);
    this.#deadline = new Timer(clock);
    this.#unwatch = flow.onClose(() => this.#fail('network', `${this.#peer} closed the connection`));
    if (flow.transport === 'udp') this.#resend.repeat(T1_MS, this.#isInvite ? Infinity : T2_MS, this.#send);
    this.limitWait();
    this.#send();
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
    this.#deadline.start(limitMs, () =>
      this.#fail('timeout', `no reply from ${this.#peer} in ${limitMs / 1000} s`),
    );
  }

  receive(response: Response): void {
    if (response.status < 200) this.#onProvisional(response);
    else if (this.#isInvite) this.#onFinalToInvite(response);
    else {
      // Timer K would only absorb repeats, which are dropped anyway when they match nothing.
      this.end();
      this.#listener.response(response, this.flow);
    }
  }

  end(): void {
    this.#resend.stop();
    this.#deadline.stop();
    this.#unwatch();
    this.#onEnd();
  }

  get #isInvite(): boolean {
    return this.draft.method === 'INVITE';
  }

  get #peer(): string {
    return formatHostPort(this.flow.remote);
  }

  readonly #send = (): void => this.flow.send(formatDraft(this.draft));

  #onProvisional(response: Response): void {
    if (this.finished) return;
    if (this.#state === 'trying') {
      this.#resend.stop();
      if (this.#isInvite && this.draft.inDialog) this.limitWait(MAX_CHANGE_MS);
      else if (this.#isInvite) this.#deadline.stop();
      else if (this.flow.transport === 'udp') this.#resend.repeat(T2_MS, T2_MS, this.#send);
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
