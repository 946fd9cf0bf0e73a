import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { compile } from '../native.js';
import { humanSpeech } from '../speech.js';

/** Makes what opus_rig.py needs, and returns its path. */
export function opusRig(): string {
  mkdirSync('build/bench', { recursive: true });
  process.env.SPEECH = resolve('build/bench/speech.raw');
  process.env.NATIVE_OPUS = compile('test/peers/native-opus.c', ['opus']);
  writeFileSync(process.env.SPEECH, humanSpeech(60));
  return 'bench/load/opus_rig.py';
}
