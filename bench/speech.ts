import { execFileSync } from 'node:child_process';

const WORDS =
  'Seven zebras wished for fresh cheese, while a quiet judge baked rye bread in the old mill near the river.';

/** About six seconds of synthetic speech. */
export function speech(rateHz: number): Int16Array {
  const input = execFileSync('espeak-ng', ['--stdout', WORDS]);
  const raw = ['-t', 's16', '-r', String(rateHz), '-c', '1', '-'];
  const bytes = execFileSync('sox', ['-V1', '-D', '-t', 'wav', '-', ...raw], { input });
  return new Int16Array(new Uint8Array(bytes).buffer);
}
