import { execFileSync } from 'node:child_process';

const TEXT = `Please hold the line; your call will be answered in about four minutes. Oh no, I mean the blue
  one, on Monday morning at nine. How are you, and how is your mother? We owe you a ewe, and you owe us an
  hour. Sixty fresh thistles shook as the judge's zebra dashed by. Ah, all of a long, warm, lazy year!`;
const VARIANTS = ['m1', 'f3', 'm3', 'f2', 'm7', 'f4', 'm5', 'f5'];
const PITCHES = [50, 99, 20, 75, 0];

/** Synthetic speech at 8 kHz from up to 40 speakers, who take about 20 s each. */
export function voices(speakers: number): Int16Array {
  const parts = PITCHES.flatMap((pitch) =>
    VARIANTS.map((variant) => ['-v', `en+${variant}`, '-p', `${pitch}`]),
  )
    .slice(0, speakers)
    .map((speaker) => {
      const input = execFileSync('espeak-ng', [...speaker, '--stdout', TEXT], { maxBuffer: 2 ** 24 });
      return execFileSync('sox', '-V1 -D -t wav - -t s16 -r 8000 -c 1 -'.split(' '), { input });
    });
  return new Int16Array(Uint8Array.from(Buffer.concat(parts)).buffer);
}
