import type { EchoOrigin } from '../engine/audio/origin.js';
import { LiveQueue } from './live-queue.js';

/** Sends back what is heard, and says so, which lets a codec send the packets as they came. */
export class Echo extends LiveQueue {
  readonly echoMark = {};
  readonly frameOrigin: EchoOrigin = { kind: 'echo', echo: this.echoMark };
}
