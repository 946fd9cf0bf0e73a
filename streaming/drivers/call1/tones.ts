import { SendingState } from '../../../src/spec/index.js';
import type { AudioSession } from '../../engine/audio/session.js';

/** A connection manager asks for one tone at a time; this leaves room for one that does not wait. */
const MAX_QUEUED = 64;

/** What the tones need of a stream's driver. */
export interface ToneStream {
  /** Its session, while that is sending. */
  readonly sender: AudioSession | undefined;
  /** It has been asked to send, and soon will. */
  readonly aboutToSend: boolean;
}

interface Press {
  readonly event: number;
  released: boolean;
  /** The sessions that have it and have not ended it; undefined until it is pressed. */
  sounding?: Set<AudioSession>;
}

/** Plays a content's DTMF requests on all its streams, and acknowledges each step once it is true. */
export class ToneDriver {
  readonly #streams: { readonly all: readonly ToneStream[] };
  readonly #acknowledge: (event: number, state: number) => void;
  readonly #presses: Press[] = [];

  constructor(
    streams: { readonly all: readonly ToneStream[] },
    acknowledge: (event: number, state: number) => void,
  ) {
    this.#streams = streams;
    this.#acknowledge = acknowledge;
  }

  request(event: number, state: number): void {
    if (state !== SendingState.PendingSend && state !== SendingState.PendingStopSending) return;
    const held = this.#presses.at(-1);
    const wasHeld = held !== undefined && !held.released;
    if (wasHeld) {
      held.released = true;
      for (const session of held.sounding ?? []) session.stopTone();
    }
    if (state === SendingState.PendingSend && this.#presses.length < MAX_QUEUED)
      this.#presses.push({ event, released: false });
    else if (state === SendingState.PendingSend || !held) this.#acknowledge(event, SendingState.None);
    this.advance();
  }

  /** Presses the next key, if a stream can take it. Called also when a stream starts or stops sending. */
  advance(): void {
    const press = this.#presses[0];
    if (!press || press.sounding) return;
    const senders = this.#streams.all.flatMap(({ sender }) => sender ?? []);
    if (senders.length === 0 && this.#streams.all.some(({ aboutToSend }) => aboutToSend)) return;

    const sounding = (press.sounding = new Set(senders));
    for (const session of senders) {
      if (!session.startTone(press.event)) sounding.delete(session);
      else if (press.released) session.stopTone();
    }
    if (sounding.size === 0) this.#finish(press);
  }

  started(session: AudioSession): void {
    const press = this.#presses[0];
    // Once the stop has overtaken the start, the connection manager takes only the stop's acknowledgement.
    if (press && !press.released && [...(press.sounding ?? [])][0] === session)
      this.#acknowledge(press.event, SendingState.Sending);
  }

  /** The session's tone has ended, or the session has. */
  ended(session: AudioSession): void {
    const press = this.#presses[0];
    if (press?.sounding?.delete(session) && press.sounding.size === 0) this.#finish(press);
  }

  #finish(press: Press): void {
    this.#presses.shift();
    this.#acknowledge(press.event, SendingState.None);
    this.advance();
  }
}
