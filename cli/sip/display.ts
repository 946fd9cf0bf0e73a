import { printable } from '../../src/util/log.js';
import type { StreamReport } from '../../streaming/media/call.js';

const REFRESH_MS = 500;
const CLEAR_LINE = '\r\x1b[K';

/** A stream's quality in one line. */
export function describeQuality({
  sent,
  received,
  security,
  roundTripMs,
  estimatedMos,
}: StreamReport): string {
  const figures = [
    sent.codec ?? received.codec,
    security !== 'none' && security,
    `${sent.packets} packets sent, ${received.packets} received`,
    received.packets > 0 &&
      `loss ${received.lossPercent.toFixed(1)}%, jitter ${received.jitterMs.toFixed(1)} ms`,
    roundTripMs !== undefined && `round trip ${roundTripMs.toFixed(0)} ms`,
    estimatedMos !== undefined && `estimated MOS ${estimatedMos.toFixed(1)}`,
  ];
  return figures.filter(Boolean).join(', ');
}

/** Progress on stderr: a line for each step and, on a terminal, one below them that is kept up to date. */
export class Display {
  readonly #timer = process.stderr.isTTY ? setInterval(() => this.#draw(), REFRESH_MS) : undefined;
  /** Gives the live line. */
  status?: () => string;

  step(text: string): void {
    process.stderr.write(`${this.#timer ? CLEAR_LINE : ''}${printable(text)}\n`);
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
