import { Block } from '../../../kernel/block.js';
import { heap, kernel } from '../../../kernel/kernel.js';
import { recordWith } from '../../../kernel/record.js';
import type { Lifetime } from '../../lifetime.js';
import type { DigitReceiver } from '../dtmf/digit-receiver.js';
import type { AudioPort, ReceivedAudio } from '../port.js';
import type { ReceiveFormats } from './receive-formats.js';

/** Keeps the memory of assembly/engine/playout/jitter-buffer.ts, and the payloads that a port wants. */
export class JitterBuffer extends recordWith({
  /** Packets that came after their turn: by the network's fault, and while this process was catching up. */
  late: 'i64',
  dropped: 'i64',
  /** The time that was made up for them and for lost ones. */
  concealedMs: 'f64',
  /** If not, silence stands for the audio. */
  decodes: 'bool',
  /** Whether to put each payload in `payloads` as its turn comes. */
  keepsPayloads: 'bool',
}) {
  readonly payloads: ReceivedAudio[] = [];
  readonly fail: Lifetime['fail'];

  readonly #formats: ReceiveFormats;
  #waveform: Block | undefined;
  #queue: Block | undefined;

  constructor(lifetime: Lifetime, formats: ReceiveFormats, digits: DigitReceiver, port: AudioPort) {
    super(kernel.jitterBufferBytes());
    this.fail = lifetime.fail;
    this.#formats = formats;
    this.keepsPayloads = port.encodedSink !== undefined;
    this.decodes = !this.keepsPayloads || port.sink !== undefined;
    lifetime.own(this).serve(this);
    kernel.jitterBufferInit(this.pointer, formats.pointer, digits.pointer);
  }

  override free(): void {
    this.#waveform?.free();
    this.#queue?.free();
    super.free();
  }

  // The rest is for the kernel.

  newWaveform(rateHz: number): number {
    const waveform = new Block(kernel.waveformBytes(rateHz));
    this.#waveform?.free();
    this.#waveform = waveform;
    return waveform.pointer;
  }

  newQueue(bytes: number): number {
    return (this.#queue = new Block(bytes)).pointer;
  }

  keep(payloadType: number, payload: number, bytes: number, timestamp: number, durationMs: number): void {
    this.payloads.push({
      codec: this.#formats.codecOf(payloadType),
      payload: new Uint8Array(heap.subarray(payload, payload + bytes)),
      timestamp: timestamp >>> 0,
      durationMs,
    });
  }
}
