import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

const WORDS =
  'Seven zebras wished for fresh cheese, while a quiet judge baked rye bread in the old mill near the river.';

/** About six seconds of synthetic speech. */
export function speech(rateHz: number): Int16Array {
  const input = execFileSync('espeak-ng', ['--stdout', WORDS]);
  const raw = ['-t', 's16', '-r', String(rateHz), '-c', '1', '-'];
  const bytes = execFileSync('sox', ['-V1', '-D', '-t', 'wav', '-', ...raw], { input });
  return new Int16Array(new Uint8Array(bytes).buffer);
}

/** Debian's asterisk-core-sounds-en-g722: spoken by Allison Smith, CC BY-SA 3.0. */
const PROMPTS = '/usr/share/asterisk/sounds/en_US_f_Allison';

/** Up to two minutes of one human voice, recorded at 16 kHz. */
export function humanSpeech(seconds: number, rateHz = 16_000): Int16Array {
  const names = ['demo-congrats', 'demo-instruct', 'demo-echotest'];
  const input = Buffer.concat(names.map((name) => readFileSync(`${PROMPTS}/${name}.g722`)));
  const args = `-v error -f g722 -i - -ar ${rateHz} -f s16le -`.split(' ');
  const bytes = execFileSync('ffmpeg', args, {
    input: input.subarray(0, 8000 * seconds),
    maxBuffer: 2 ** 24,
  });
  return new Int16Array(new Uint8Array(bytes).buffer);
}
