import type { AudioPort } from './audio/port.js';
import { RtpAudioSession } from './audio/rtp-audio-session.js';
import type { AudioSession, AudioSessionOptions } from './audio/session.js';
import type { PacketLink } from './link.js';
import { Scheduler, type Clock } from './scheduler.js';

/** Makes sessions that share one timer. It knows no socket, and no time but its clock's. */
export class Engine {
  readonly scheduler: Scheduler;

  constructor(clock: Clock) {
    this.scheduler = new Scheduler(clock);
  }

  /** @throws RangeError when the kernel's memory is used up. */
  createAudioSession(link: PacketLink, port: AudioPort, options: AudioSessionOptions = {}): AudioSession {
    return new RtpAudioSession(this.scheduler, link, port, options);
  }
}
