import { fstatSync } from 'node:fs';
import { Emitter, type EventSource } from '../../src/util/emitter.js';
import { InputError } from '../../src/util/input-error.js';
import type { AudioPort, AudioSink, AudioSource } from '../engine/audio/port.js';
import { RingBack } from './device/ring-back.js';
import { Echo } from './echo.js';
import { bothSinks, identityOf, stat, type Closable, type Listener } from './ends.js';
import { openPlayer, openStdin } from './open-player.js';
import { checkRecordingFormat, openRecorder, openStdout } from './open-recorder.js';
import { PIPE_RATE_HZ } from './recording-formats.js';
import { checkedRate } from './samples.js';

export interface AudioOptions {
  /** A sound file to send, or `-` for raw PCM or such a file from standard input. */
  readonly play?: string;
  /** Starts the file again whenever it ends. */
  readonly loop?: boolean;
  /** A file for what is heard, in the format that its name asks for, or `-` for raw PCM on standard output. */
  readonly record?: string;
  /** Sends back what is heard. */
  readonly echo?: boolean;
  /** Uses the speaker and, unless a file plays, the microphone: `true`, or `SYSTEM[:MICROPHONE+SPEAKER]`. */
  readonly device?: boolean | string;
  /** Of raw PCM (by default 16 kHz) and of the recording (by default that of the call's first codec). */
  readonly rateHz?: number;
}

export interface AudioEvents {
  /** The last of `play` has been sent. */
  playbackEnded: [];
  /** Something went wrong, such as a full disk. The call can go on. */
  problem: [message: string];
}

export interface OpenedAudio extends AudioPort, EventSource<AudioEvents> {
  /** Says whether the far end is ringing, which a sound device makes heard. */
  setRinging(ringing: boolean): void;
  /** Finishes the recording and lets go of everything. It never rejects, and may be called again. */
  close(): Promise<void>;
}

/** @throws InputError for options that conflict, or a format that cannot be recorded. */
export async function checkOptions({
  play,
  loop,
  record,
  echo,
  device,
  rateHz,
}: AudioOptions): Promise<void> {
  if (play === '' || record === '') throw new InputError('a file name cannot be empty');
  if (echo && play) throw new InputError('cannot both echo and play a file');
  if (echo && device) throw new InputError('cannot both echo and use a sound device');
  if (loop && (!play || play === '-')) throw new InputError('looping needs a file to play');
  if (rateHz !== undefined) checkedRate(rateHz);
  if (record) await checkRecordingFormat(record, rateHz);
  if (!play || !record) return;

  const [played, recorded] = await Promise.all(
    [play, record].map(async (path, fd) =>
      path === '-' ? fstatSync(fd) : stat(path).catch(() => undefined),
    ),
  );
  if (played?.isFile() && recorded && identityOf(played) === identityOf(recorded))
    throw new InputError(`cannot record to ${record}: it is the file being played`);
}

class LocalAudio extends Emitter<AudioEvents> implements OpenedAudio {
  source: AudioSource | undefined;
  sink: AudioSink | undefined;
  readonly #owned: Closable[] = [];
  #ringBack: RingBack | undefined;
  #closing: Promise<void> | undefined;

  async open({ play, loop = false, record, echo, device, rateHz }: AudioOptions): Promise<void> {
    const listener: Listener = {
      playbackEnded: () => this.emit('playbackEnded'),
      problem: (message) => this.emit('problem', message),
    };
    const rawRateHz = rateHz ?? PIPE_RATE_HZ;
    if (play === '-') this.source = this.#own(openStdin(rawRateHz, listener));
    else if (play) this.source = this.#own(await openPlayer(play, loop, listener, rateHz));
    if (echo) this.source = this.#hear(new Echo());
    if (device) {
      const { openDevice } = await import('./device/open-device.js');
      const { microphone, speaker } = await openDevice(device === true ? '' : device, listener.problem);
      this.source ??= this.#own(microphone);
      this.#ringBack = this.#hear(this.#own(new RingBack(speaker)));
    }
    // Last, so that an older recording is replaced only when all else is in order.
    if (record === '-') this.#hear(this.#own(openStdout(rawRateHz, listener)));
    else if (record) this.#hear(this.#own(await openRecorder(record, rateHz, listener)));
  }

  setRinging(ringing: boolean): void {
    if (!this.#closing) this.#ringBack?.setRinging(ringing);
  }

  close(): Promise<void> {
    this.#closing ??= Promise.all(this.#owned.map(async (end) => end.close())).then(() => undefined);
    return this.#closing;
  }

  #own<End extends Closable>(end: End): End {
    this.#owned.push(end);
    return end;
  }

  #hear<Sink extends AudioSink>(sink: Sink): Sink {
    this.sink = bothSinks(this.sink, sink);
    return sink;
  }
}

/**
 * Opens the local end of one call's audio.
 * @throws InputError for unreadable input, an unwritable recording, a missing device or options that conflict.
 */
export async function openAudio(options: AudioOptions): Promise<OpenedAudio> {
  await checkOptions(options);
  const audio = new LocalAudio();
  try {
    await audio.open(options);
    return audio;
  } catch (error) {
    await audio.close();
    throw error;
  }
}
