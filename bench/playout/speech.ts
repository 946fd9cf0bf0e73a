import { execFileSync } from 'node:child_process';

const MAX_BYTES = 256 * 1024 * 1024;

const TEXT = `Seven zebras wished for fresh cheese, while a quiet judge baked rye bread in the old mill near the
  river. Please hold the line; your call will be answered in about four minutes. Oh no, I mean the blue one,
  on Monday morning at nine. How are you, and how is your mother? We owe you nothing, you owe us a ewe.`;

/** Synthetic speech at 8 kHz: about 20 s for each of espeak-ng's voices named, such as `en+f3`. */
export function speechOf(voices: readonly string[], pitch = 50): Int16Array {
  const parts = voices.map((voice) => {
    const input = execFileSync('espeak-ng', ['-v', voice, '-p', String(pitch), '--stdout', TEXT], {
      maxBuffer: MAX_BYTES,
    });
    const raw = ['-t', 's16', '-r', '8000', '-c', '1', '-'];
    return execFileSync('sox', ['-V1', '-D', '-t', 'wav', '-', ...raw], { input, maxBuffer: MAX_BYTES });
  });
  return new Int16Array(Uint8Array.from(Buffer.concat(parts)).buffer);
}
