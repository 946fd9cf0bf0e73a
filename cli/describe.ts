// A call's events and figures in plain words.
import type { CandidatePair } from '../src/model/candidates.js';
import type { Candidate } from '../src/model/media.js';
import type { Call } from '../streaming/media/call.js';

function describeCandidate({ host, port, type }: Candidate): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port} (${type})`;
}

export function describePair({ local, remote }: CandidatePair): string {
  return `${describeCandidate(local)} <-> ${describeCandidate(remote)}`;
}

/** Says each step of a call as it happens. Problems and digits are left to the caller. */
export function narrate(call: Call, say: (step: string) => void): void {
  call.on('state', (state) => say(`call ${state}`));
  call.on('codec', (codec) => say(`agreed on ${codec}`));
  call.on('connected', (pair) => say(`connected ${describePair(pair)}`));
  call.on('sending', (on) => say(on ? 'sending' : 'stopped sending'));
  call.on('receiving', (on) => say(on ? 'listening' : 'stopped listening'));
  call.on('flowing', () => say('media is arriving'));
  call.on('quiet', () => say('no media is arriving'));
  call.on('playbackEnded', () => say('played to the end'));
  call.on('videoCodec', (codec) => say(`agreed on ${codec}`));
  call.on('videoFlowing', () => say('video is arriving'));
  call.on('videoQuiet', () => say('no video is arriving'));
  call.on('videoPlaybackEnded', () => say('played the video to the end'));
}
