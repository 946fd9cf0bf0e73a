import type { ExportedObject, Service } from '../bus/index.js';
import { BusError, tp } from '../spec/index.js';
import { Emitter } from '../util/emitter.js';

const UNKNOWN = -1;
const FULL = 255;

/** `input` is what the user says, and `output` is what the user hears. */
type Side = 'input' | 'output';

interface AudioControlEvents {
  /** The handler says what a volume now is; -1 if it does not know. */
  reported: [side: Side, volume: number];
}

function check(volume: number, min: number): void {
  if (!Number.isInteger(volume) || volume < min || volume > FULL)
    throw BusError.telepathy('InvalidArgument', `a volume is from ${min} to ${FULL}, not ${volume}`);
}

/** The volumes of an audio content: from 0, silence, to 255, unchanged. */
export class AudioControl extends Emitter<AudioControlEvents> {
  readonly #service: Service<typeof tp.AudioControl>;
  readonly #requested = { input: FULL, output: FULL };

  /** @internal */
  constructor(object: ExportedObject) {
    super();
    const report = (side: Side, volume: number): void => {
      check(volume, UNKNOWN);
      this.emit('reported', side, volume);
    };
    this.#service = object.implement(tp.AudioControl, {
      methods: {
        ReportInputVolume: (volume) => report('input', volume),
        ReportOutputVolume: (volume) => report('output', volume),
      },
      properties: {
        RequestedInputVolume: () => this.#requested.input,
        RequestedOutputVolume: () => this.#requested.output,
      },
    });
  }

  setVolume(side: Side, volume: number): void {
    check(volume, 0);
    this.#requested[side] = volume;
    this.#service.changed(side === 'input' ? 'RequestedInputVolume' : 'RequestedOutputVolume');
  }
}
