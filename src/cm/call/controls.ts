import type { ExportedObject, Service } from '../../bus/index.js';
import { BusError, tp } from '../../spec/index.js';
import { Emitter } from '../../util/emitter.js';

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

/** What the handler is asked to send on a video content. 0 leaves a value to the handler. */
export class VideoControl {
  readonly #service: Service<typeof tp.VideoControl>;
  #resolution: readonly [number, number] = [0, 0];
  #bitsPerSecond = 0;
  #framesPerSecond = 0;
  #mtuBytes = 0;

  /** @internal */
  constructor(object: ExportedObject) {
    this.#service = object.implement(tp.VideoControl, {
      properties: {
        VideoResolution: () => this.#resolution,
        Bitrate: () => this.#bitsPerSecond,
        Framerate: () => this.#framesPerSecond,
        MTU: () => this.#mtuBytes,
        ManualKeyFrames: () => false,
      },
    });
  }

  requestKeyFrame(): void {
    this.#service.emit('KeyFrameRequested');
  }

  // Each emits first: that throws on a value that D-Bus cannot carry.
  setResolution(width: number, height: number): void {
    this.#service.emit('VideoResolutionChanged', [width, height]);
    this.#resolution = [width, height];
  }

  setBitrate(bitsPerSecond: number): void {
    this.#service.emit('BitrateChanged', bitsPerSecond);
    this.#bitsPerSecond = bitsPerSecond;
  }

  setFramerate(framesPerSecond: number): void {
    this.#service.emit('FramerateChanged', framesPerSecond);
    this.#framesPerSecond = framesPerSecond;
  }

  setMtu(bytes: number): void {
    this.#service.emit('MTUChanged', bytes);
    this.#mtuBytes = bytes;
  }
}
