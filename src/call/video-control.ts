import type { ExportedObject, Service } from '../bus/index.js';
import { tp } from '../spec/index.js';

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
