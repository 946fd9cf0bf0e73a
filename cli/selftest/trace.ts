// How a handler tells `selftest` what it is doing: the same records, in this process or from a child.
import { once } from 'node:events';
import { connect } from 'node:net';
import { log } from '../../src/util/log.js';
import type { Call, StreamReport } from '../../streaming/media/call.js';
import { narrate } from '../describe.js';
import { EnvelopeTap, type Envelope } from './envelope.js';

const STATISTICS_INTERVAL_MS = 500;

export type TraceRecord =
  | { readonly kind: 'step' | 'problem' | 'digit'; readonly text: string }
  | { readonly kind: 'flowing' | 'playbackEnded' | 'videoPlaybackEnded' }
  | { readonly kind: 'statistics'; readonly streams: readonly StreamReport[] }
  | { readonly kind: 'closed'; readonly spoken: Envelope; readonly heard: Envelope };

/** Traces one call. */
export class Tracer {
  readonly taps = { sent: new EnvelopeTap('mouth'), heard: new EnvelopeTap('ear') };
  readonly #send: (record: TraceRecord) => void;

  constructor(send: (record: TraceRecord) => void) {
    this.#send = send;
  }

  follow(call: Call): void {
    const send = this.#send;
    const sendStatistics = (): void => send({ kind: 'statistics', streams: call.statistics() });
    narrate(call, (text) => send({ kind: 'step', text }));
    call.on('problem', (text) => send({ kind: 'problem', text }));
    call.on('digit', (text) => send({ kind: 'digit', text }));
    call.on('flowing', () => send({ kind: 'flowing' }));
    call.on('playbackEnded', () => send({ kind: 'playbackEnded' }));
    call.on('videoPlaybackEnded', () => {
      sendStatistics();
      send({ kind: 'videoPlaybackEnded' });
    });
    const timer = setInterval(sendStatistics, STATISTICS_INTERVAL_MS);
    void call.closed.then(() => {
      clearInterval(timer);
      sendStatistics();
      send({ kind: 'closed', spoken: this.taps.sent.envelope, heard: this.taps.heard.envelope });
    });
  }
}

/** A tracer that writes lines of JSON to a Unix socket. */
export async function traceTo(path: string): Promise<Tracer> {
  const socket = connect(path);
  await once(socket, 'connect');
  socket.unref().on('error', (error) => log.app.debug(`the trace has ended: ${error.message}`));
  return new Tracer((record) => socket.write(`${JSON.stringify(record)}\n`));
}
