// What a party plays when the user gives no file.
import { openAudio } from '../../streaming/io/open-audio.js';

const RATE_HZ = 16_000;
/** Pitches in Hz and lengths in ms. No two lengths are alike, so that the level places each moment. */
const NOTES = [
  [392, 260],
  [494, 180],
  [587, 340],
  [784, 140],
  [659, 420],
  [523, 220],
  [440, 300],
  [392, 540],
] as const;
const ATTACK_MS = 10;

function note(pitchHz: number, lengthMs: number): Int16Array {
  const count = (lengthMs * RATE_HZ) / 1000;
  return new Int16Array(count).map((_, index) => {
    const phase = (2 * Math.PI * pitchHz * index) / RATE_HZ;
    const level = Math.min((index * 1000) / RATE_HZ / ATTACK_MS, 1 - index / count);
    return level * (8000 * Math.sin(phase) + 3000 * Math.sin(2 * phase));
  });
}

export async function writeMelody(path: string): Promise<void> {
  const file = await openAudio({ record: path });
  for (const [pitchHz, lengthMs] of NOTES) file.sink?.write(note(pitchHz, lengthMs), RATE_HZ);
  await file.close();
}
