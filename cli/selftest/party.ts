import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import type { Bus } from '../../src/bus/index.js';
import type { MediaOption } from '../../src/cm/index.js';
import { Emitter } from '../../src/util/emitter.js';
import { Handler } from '../../streaming/handler.js';
import type { StreamReport } from '../../streaming/media/call.js';
import { localOptions, mediaOptions, type HandlerFlags } from '../media-flags.js';
import type { Envelope } from './envelope.js';
import { Tracer, type TraceRecord } from './trace.js';

interface PartyEvents {
  step: [text: string];
  digit: [digit: string];
  flowing: [];
  playbackEnded: [];
  videoPlaybackEnded: [];
  closed: [envelopes: { readonly spoken: Envelope; readonly heard: Envelope }];
}

/** One end of the self-test's call: its media handler, and all that the handler has reported. */
export class Party extends Emitter<PartyEvents> {
  readonly name: string;
  readonly flowing = this.next('flowing');
  readonly playbackEnded = this.next('playbackEnded');
  readonly videoPlaybackEnded = this.next('videoPlaybackEnded');
  readonly closed = this.next('closed');
  readonly problems: string[] = [];
  streams: readonly StreamReport[] = [];
  digits = '';
  playedAllVideo = false;

  constructor(name: string) {
    super();
    this.name = name;
    this.on('videoPlaybackEnded', () => (this.playedAllVideo = true));
  }

  get video(): StreamReport | undefined {
    return this.streams.find(({ type }) => type === 'video');
  }

  /** A handler in this process. */
  inProcess(bus: Bus, flags: HandlerFlags): MediaOption {
    const tracer = new Tracer((record) => this.#take(record));
    const handler = new Handler(bus, { ...mediaOptions(flags), ...localOptions(flags), taps: tracer.taps });
    handler.on('call', (call) => tracer.follow(call));
    return handler;
  }

  /** A handler that the connection manager spawns, and that reports to a socket at `path`. */
  async spawned(path: string, args: readonly string[]): Promise<MediaOption> {
    const server = createServer((socket) => {
      server.close();
      createInterface({ input: socket })
        .on('line', (line) => this.#take(JSON.parse(line) as TraceRecord))
        .on('error', (error: Error) => this.#take({ kind: 'problem', text: error.message }));
    });
    await once(server.listen(path).unref(), 'listening');
    return { spawn: [...args, `--trace=${path}`] };
  }

  #take(record: TraceRecord): void {
    switch (record.kind) {
      case 'problem':
        this.problems.push(record.text);
        return this.emit('step', record.text);
      case 'step':
        return this.emit('step', record.text);
      case 'digit':
        this.digits += record.text;
        return this.emit('digit', record.text);
      case 'statistics':
        this.streams = record.streams;
        return;
      case 'closed':
        return this.emit('closed', record);
      default:
        return this.emit(record.kind);
    }
  }
}
