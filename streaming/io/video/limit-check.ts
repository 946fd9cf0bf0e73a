import { longestSide } from '../../engine/video/limits.js';
import type { VideoCodec, VideoFrame, VideoLimits } from '../../engine/video/port.js';
import { pictureFormat, type PictureFormat } from './picture-format.js';

/** Rates are means over this long, and may be this much too high, since frames differ in size and times are rounded. */
const WINDOW_MS = 2000;
const BITRATE_MARGIN = 1.25;
const FRAME_RATE_MARGIN = 1.05;

const macroblocksOf = ({ width, height }: PictureFormat): number =>
  Math.ceil(width / 16) * Math.ceil(height / 16);

/** Watches frames that cannot be changed for what the far end has said it cannot take. */
export class LimitCheck {
  limits: VideoLimits = {};

  readonly #codec: VideoCodec;
  #picture: PictureFormat | undefined;
  #window = { fromMs: NaN, frames: 0, bytes: 0 };

  constructor(codec: VideoCodec) {
    this.#codec = codec;
  }

  /** Takes the frames in turn. Returns what is too much, if this one shows it. */
  excessAt({ data, timeMs = NaN }: VideoFrame): string | undefined {
    this.#picture = pictureFormat(this.#codec, data) ?? this.#picture;
    const { fromMs, frames, bytes } = this.#window;
    const seconds = (timeMs - fromMs) / 1000;
    const isFull = seconds >= WINDOW_MS / 1000;
    if (isFull || !(seconds >= 0)) this.#window = { fromMs: timeMs, frames: 0, bytes: 0 };
    this.#window.frames++;
    this.#window.bytes += data.length;
    return (
      this.#pictureExcess() ??
      (isFull ? this.#rateExcess(frames / seconds, (8 * bytes) / seconds) : undefined)
    );
  }

  #pictureExcess(): string | undefined {
    const picture = this.#picture;
    const { macroblocks = Infinity, level = Infinity } = this.limits;
    if (!picture) return undefined;
    const { width, height } = picture;
    if (macroblocksOf(picture) > macroblocks || Math.max(width, height) > longestSide(macroblocks))
      return `its picture of ${width}x${height} is over the far end's limit of ${macroblocks} macroblocks`;
    if (picture.level && picture.level > level)
      return `its H.264 level ${picture.level} is over the agreed level ${level}`;
    return undefined;
  }

  #rateExcess(frameRate: number, bps: number): string | undefined {
    const {
      framesPerSecond = Infinity,
      macroblocksPerSecond = Infinity,
      bitrateBps = Infinity,
    } = this.limits;
    const mostFrames = Math.min(
      framesPerSecond,
      macroblocksPerSecond / (this.#picture ? macroblocksOf(this.#picture) : 0),
    );
    if (frameRate > FRAME_RATE_MARGIN * mostFrames)
      return `its ${Math.round(frameRate)} frames a second are over the far end's limit of ${Math.floor(mostFrames)}`;
    if (bps > BITRATE_MARGIN * bitrateBps)
      return `its ${Math.round(bps / 1000)} kbit/s are over the far end's limit of ${Math.round(bitrateBps / 1000)}`;
    return undefined;
  }
}
