// What a recording's name asks for, other than WAV.
import { InputError } from '../../src/util/input-error.js';
import { extensionOf, headerlessOf, isNameless, TELEPHONE_RATE_HZ } from './headerless.js';

/** The rate of a pipe or of raw PCM, unless one is chosen: its reader has to know before the call does. */
export const PIPE_RATE_HZ = 16_000;

export interface RecordingFormat {
  /** ffmpeg's output options. Unset: 16-bit samples as they are. */
  readonly options?: readonly string[];
  /** Unset: that of the call. */
  readonly rateHz?: number;
}

const ENCODED: readonly (readonly [extensions: string, options: string, rateHz?: number])[] = [
  ['mp3', '-f mp3 -q:a 2'],
  ['mp2', '-f mp2'],
  ['flac', '-f flac'],
  ['ogg oga', '-f ogg -c:a libvorbis'],
  ['opus', '-f opus -c:a libopus'],
  ['spx', '-f spx -c:a libspeex'],
  ['webm weba', '-f webm -c:a libopus'],
  ['mka mkv', '-f matroska -c:a flac'],
  ['m4a m4b mp4 mov', '-f mp4 -c:a aac'],
  ['aac', '-f adts'],
  ['ac3', '-f ac3'],
  ['wma', '-f asf -c:a wmav2 -b:a 32k'],
  ['aif aiff aifc', '-f aiff'],
  ['au snd', '-f au'],
  ['caf', '-f caf'],
  ['w64', '-f w64'],
  ['wv', '-f wv'],
  ['g722', '-f g722', 16_000],
  ['gsm', '-f gsm', TELEPHONE_RATE_HZ],
  ['wav49', '-f wav -c:a libgsm_ms', TELEPHONE_RATE_HZ],
  ['amr', '-f amr', TELEPHONE_RATE_HZ],
];

/** WAV under one of these names would be a trap. */
const UNWRITTEN = /^(3gp|ape|avi|awb|g7\d\d|ilbc|la|lu|siren\d+|sph|voc|vox)$/;

/** Whether a name that gets WAV may have asked for something else. The `.1` of a further call's name does not. */
export const misnamesWav = (path: string): boolean => /[^/]\.(?!(wav\w*|rf64|bwf|\d+)$)\w+$/i.test(path);

/** Undefined for WAV, which any name that is no other format's gets. @throws InputError */
export function recordingFormatOf(path: string, chosenHz: number | undefined): RecordingFormat | undefined {
  const extension = extensionOf(path);
  const [, options, rateHz = chosenHz] =
    ENCODED.find(([names]) => names.split(' ').includes(extension)) ?? [];
  if (options) return { options: options.split(' '), rateHz };
  if (UNWRITTEN.test(extension))
    throw new InputError(`.${extension} cannot be written; record to .wav, and convert that`);
  const headerless = headerlessOf(path);
  return (
    headerless && {
      options: headerless.encoding === 's16le' ? undefined : ['-f', headerless.encoding],
      rateHz: headerless.rateHz ?? chosenHz ?? (isNameless(path) ? PIPE_RATE_HZ : TELEPHONE_RATE_HZ),
    }
  );
}
