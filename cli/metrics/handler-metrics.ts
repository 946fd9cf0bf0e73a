import type { Handler } from '../../streaming/handler.js';
import type { Call, StreamReport } from '../../streaming/media/call.js';
import { expose, processMetrics, type Metric } from './exposition.js';

/** A counter that sums one figure of every stream that there is or was. */
class StreamCounter {
  readonly #name: string;
  readonly #help: string;
  readonly #read: (stream: StreamReport) => number;
  #ofEnded = 0;
  #total = 0;

  constructor(name: string, help: string, read: (stream: StreamReport) => number) {
    this.#name = name;
    this.#help = help;
    this.#read = read;
  }

  addEnded(streams: readonly StreamReport[]): void {
    this.#ofEnded += this.#sum(streams);
  }

  metric(running: readonly StreamReport[]): Metric {
    // A packet that was thought lost may yet come, and Prometheus takes any fall for a restart.
    this.#total = Math.max(this.#total, this.#ofEnded + this.#sum(running));
    return { name: this.#name, help: this.#help, value: this.#total };
  }

  #sum(streams: readonly StreamReport[]): number {
    return streams.reduce((sum, stream) => sum + this.#read(stream), 0);
  }
}

/** Follows a handler's calls from now on. */
export class HandlerMetrics {
  readonly #handler: Handler;
  readonly #calls = new Set<Call>();
  readonly #counters = [
    new StreamCounter('packets_sent_total', 'RTP packets sent.', ({ sent }) => sent.packets),
    new StreamCounter('packets_received_total', 'RTP packets received.', ({ received }) => received.packets),
    new StreamCounter(
      'packets_lost_total',
      'RTP packets that never arrived.',
      ({ received }) => received.lost,
    ),
    new StreamCounter(
      'packets_late_total',
      'RTP packets that came too late to play.',
      ({ received }) => received.late,
    ),
    new StreamCounter(
      'packets_invalid_total',
      'Datagrams that were not media.',
      ({ received }) => received.invalid,
    ),
    new StreamCounter(
      'concealed_seconds_total',
      'Audio made up in place of a loss.',
      ({ received }) => received.concealedMs / 1000,
    ),
  ];
  #started = 0;
  #refused = 0;
  #problems = 0;

  constructor(handler: Handler) {
    this.#handler = handler;
    handler.on('call', (call) => void this.#follow(call));
    handler.on('busy', () => this.#refused++);
  }

  text(): string {
    const { threads } = this.#handler;
    const running = [...this.#calls].flatMap((call) => call.statistics());
    const label = (index: number): string => `thread="${index}"`;
    return expose('tpmedia_handler', [
      {
        name: 'calls',
        help: 'Calls being streamed.',
        value: threads.map(({ callCount }, index) => [label(index), callCount]),
      },
      {
        name: 'load_ratio',
        help: 'Share of the last second spent receiving, coding and sending.',
        value: threads.map(({ load }, index) => [label(index), load]),
      },
      {
        name: 'packet_faults_total',
        help: 'Packets that were dropped because of a bug.',
        value: threads.map(({ packetFaults }, index) => [label(index), packetFaults]),
      },
      {
        name: 'sockets',
        help: 'Open media sockets, by how they move datagrams.',
        value: threads.flatMap(({ sockets }, index) =>
          Object.entries(sockets.open).map(
            ([name, count]) => [`${label(index)},backend="${name}"`, count] as const,
          ),
        ),
      },
      {
        name: 'datagrams_dropped_total',
        help: 'Datagrams that a full buffer lost, that were too long, or that could not be sent.',
        value: threads.map(({ sockets }, index) => [label(index), sockets.dropped]),
      },
      { name: 'calls_started_total', help: 'Calls attached to.', value: this.#started },
      { name: 'calls_refused_total', help: 'Calls that the handler refused as busy.', value: this.#refused },
      { name: 'problems_total', help: 'Problems that calls reported.', value: this.#problems },
      ...this.#counters.map((counter) => counter.metric(running)),
      ...processMetrics(),
    ]);
  }

  async #follow(call: Call): Promise<void> {
    this.#started++;
    this.#calls.add(call);
    call.on('problem', () => this.#problems++);
    const { error, streams } = await call.closed;
    if (error) this.#problems++;
    this.#calls.delete(call);
    for (const counter of this.#counters) counter.addEnded(streams);
  }
}
