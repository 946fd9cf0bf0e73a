import type { ClosableSource } from '../ends.js';
import { LiveQueue } from '../live-queue.js';
import { SampleAligner } from '../sample-aligner.js';
import { samplesIn } from '../samples.js';
import { DeviceProgram } from './device-program.js';
import { type Command, DEVICE_RATE_HZ } from './sound-systems.js';

const MAX_UNREAD_SAMPLES = samplesIn(2000, DEVICE_RATE_HZ);

/** A microphone that is open only while the call sends: not while it rings, nor on hold. */
export class Microphone implements ClosableSource {
  readonly #program: DeviceProgram;
  readonly #queue = new LiveQueue();
  #unreadSamples = 0;

  constructor(command: Command, problem: (message: string) => void) {
    this.#program = new DeviceProgram(command, 'ignore', (reason) =>
      problem(`the microphone failed: ${reason}`),
    );
  }

  read(frame: Int16Array, rateHz: number): boolean {
    this.#unreadSamples = 0;
    const recorded = this.#program.start()?.stdout;
    if (recorded) {
      const aligner = new SampleAligner();
      recorded.on('data', (chunk: Buffer) => this.#capture(aligner.samplesOf(chunk)));
    }
    return this.#queue.read(frame, rateHz);
  }

  close(): void {
    this.#program.close();
  }

  #capture(samples: Int16Array): void {
    this.#queue.write(samples, DEVICE_RATE_HZ);
    this.#unreadSamples += samples.length;
    if (this.#unreadSamples > MAX_UNREAD_SAMPLES) this.#program.stop();
  }
}
