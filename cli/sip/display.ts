import type { Outcome, PhoneCall, SipMessage } from '../../phone/index.js';
import { formatHostPort } from '../../src/sip/message/uri.js';
import { printable } from '../../src/util/log.js';
import type { StreamReport } from '../../streaming/media/call.js';
import { describePair } from '../describe.js';

const REFRESH_MS = 500;
const MAX_PROBLEMS_SHOWN = 3;
const CLEAR_LINE = '\r\x1b[K';

/** A stream's quality in one line. */
function describeQuality({ sent, received, security, roundTripMs, estimatedMos }: StreamReport): string {
  const figures = [
    sent.codec ?? received.codec,
    security !== 'none' && security,
    `${sent.packets} packets sent, ${received.packets} received`,
    received.packets > 0 &&
      `loss ${received.lossPercent.toFixed(1)}%, jitter ${received.jitterMs.toFixed(1)} ms`,
    Boolean(received.dropped) && `${received.dropped} more dropped while this machine stalled`,
    roundTripMs !== undefined && `round trip ${roundTripMs.toFixed(0)} ms`,
    estimatedMos !== undefined && `estimated MOS ${estimatedMos.toFixed(1)}`,
  ];
  return figures.filter(Boolean).join(', ');
}

/** A call's result in one line. */
export function describeOutcome(outcome: Outcome): string {
  const {
    peer,
    error,
    status,
    statusText,
    setupMs,
    durationMs = 0,
    endedBy,
    digits,
    transfers,
    problems,
    streams,
  } = outcome;
  const ender = endedBy === 'remote' ? 'the far end' : 'us';
  const parts = [
    error && `failed: ${error}`,
    setupMs === undefined
      ? !error && `refused by ${ender} with ${status} ${statusText}`
      : `answered in ${setupMs} ms, ended by ${ender} after ${(durationMs / 1000).toFixed(1)} s`,
    ...transfers.map((transfer) => !transfer.error && `transferred to ${transfer.to}`),
    digits && `keys ${digits}`,
    ...(setupMs === undefined ? [] : streams.map(describeQuality)),
    ...[...new Set(problems)].filter((problem) => !error?.includes(problem)).slice(0, MAX_PROBLEMS_SHOWN),
  ];
  return `${peer}: ${parts.filter(Boolean).join('; ')}`;
}

/** Progress on stderr: a line for each step and, on a terminal, one below them that is kept up to date. */
export class Display {
  readonly #timer = process.stderr.isTTY ? setInterval(() => this.#draw(), REFRESH_MS) : undefined;
  /** Gives the live line. */
  status?: () => string;

  step(text: string): void {
    process.stderr.write(`${this.#timer ? CLEAR_LINE : ''}${printable(text)}\n`);
  }

  /** Shows a call's steps, and its quality on the live line. */
  follow(call: PhoneCall): void {
    call.on('ringing', () => this.step('ringing'));
    call.on('answered', () => this.step('answered'));
    call.on('digit', (digit) => this.step(`received the key ${digit}`));
    call.on('remoteHold', (held) => this.step(held ? 'put on hold' : 'taken off hold'));
    call.on('transferred', ({ peer }) => this.step(`transferred to ${peer}`));
    this.status = () => call.statistics().map(describeQuality).join('; ');
    void call.line.media.then((media) => {
      media?.on('codec', (codec) => this.step(`using ${codec}`));
      media?.on('videoCodec', (codec) => this.step(`using ${codec} for video`));
      media?.on('connected', (pair) => this.step(`media path ${describePair(pair)}`));
      media?.on('flowing', () => this.step('media is arriving'));
      media?.on('quiet', () => this.step('no media is arriving'));
    });
  }

  /** Each line of the message is indented, so that none can pass for one of ours. */
  trace({ direction, transport, remote, timeMs, text }: SipMessage): void {
    const way = direction === 'sent' ? 'sent to' : 'got from';
    this.step(`${new Date(timeMs).toISOString()} ${way} ${transport} ${formatHostPort(remote)}`);
    process.stderr.write(
      `${text
        .trimEnd()
        .split(/\r?\n/)
        .map((line) => `  ${printable(line)}\n`)
        .join('')}\n`,
    );
  }

  close(): void {
    clearInterval(this.#timer);
    this.status = undefined;
    if (this.#timer) this.#draw();
  }

  /** The cursor is left at the start, so that a log line replaces this one and does not follow it. */
  #draw(): void {
    const line = printable(this.status?.() ?? '').slice(0, (process.stderr.columns || 80) - 1);
    process.stderr.write(`${CLEAR_LINE}${line}\r`);
  }
}
