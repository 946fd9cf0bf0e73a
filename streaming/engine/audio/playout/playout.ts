import { Block } from '../../../kernel/block.js';
import { kernel } from '../../../kernel/kernel.js';
import { recordWith } from '../../../kernel/record.js';
import type { Lifetime } from '../../lifetime.js';
import { Ringer, type Scheduler } from '../../scheduler.js';
import { keepingFrame, sharedFrame } from '../frame.js';
import { LevelMeter } from '../level.js';
import type { AudioPort } from '../port.js';
import { Tape } from '../tape.js';
import type { JitterBuffer } from './jitter-buffer.js';

export const MAX_WAIT_MS = kernel.playoutMaxWaitMs();
/** Joins a port to the kernel's playout, which paces the frames and steers the delay: see assembly/engine/playout/. */
export class Playout extends recordWith({ playing: 'bool' }) {
  readonly level: LevelMeter;
  readonly buffer: JitterBuffer;
  readonly fail: Lifetime['fail'];

  readonly #port: AudioPort;
  readonly #tape: Tape;
  #window: Block | undefined;

  constructor(lifetime: Lifetime, scheduler: Scheduler, buffer: JitterBuffer, port: AudioPort) {
    super(kernel.playoutBytes());
    lifetime.own(this).serve(this);
    this.fail = lifetime.fail;
    this.buffer = buffer;
    this.level = lifetime.own(new LevelMeter());
    this.#port = port;
    this.#tape = lifetime.own(new Tape(this.fail));
    const { slot } = lifetime.own(scheduler.kernelAlarm(Ringer.playout, this.pointer, this.fail));
    kernel.playoutInit(
      this.pointer,
      scheduler.timetable,
      slot,
      buffer.pointer,
      this.level.pointer,
      this.#tape.pointer,
    );
  }

  /** How long a typical packet waits before it is played. */
  get waitMs(): number {
    return this.playing ? kernel.playoutWaitMs(this.pointer) : 0;
  }

  /** When a sample with this timestamp is played, if the stream and its delay stay as they are. */
  playTimeOf(timestamp: number): number | undefined {
    return this.playing ? kernel.playoutTimeOf(this.pointer, timestamp) : undefined;
  }

  /** Hands the port what is still buffered, and rests until the next packet. */
  stop(): void {
    if (this.playing) keepingFrame(() => kernel.playoutStop(this.pointer));
    this.#tape.recall();
  }

  override free(): void {
    this.#window?.free();
    super.free();
  }

  // The rest is for the kernel.

  newWindow(bytes: number): number {
    return (this.#window = new Block(bytes)).pointer;
  }

  play(count: number, rateHz: number): void {
    const { sink, encodedSink } = this.#port;
    const { payloads } = this.buffer;
    this.#tape.recall();
    if (count > 0) sink?.write(sharedFrame(count), rateHz);
    if (!encodedSink && sink?.offerTape && this.playing) sink.offerTape(this.#tape, rateHz);
    for (let payload = payloads.shift(); payload; payload = payloads.shift()) encodedSink?.write(payload);
  }
}
