// The kernel's engine exports.

export { dualToneWrite, eventRead, eventWrite } from './dtmf';
export { levelPower, levelScale } from './level';
export { rtpAddAudioLevel, rtpExtensionByte, rtpFields, rtpParse, rtpWrite } from './rtp';
export {
  toneDetectorBytes,
  toneDetectorFeed,
  toneDetectorIsPressed,
  toneDetectorReset,
} from './tone-detector';
export {
  waveformBytes,
  waveformCommit,
  waveformConceal,
  waveformEnd,
  waveformInit,
  waveformRoom,
  waveformSetNoise,
  waveformShorten,
  waveformStretch,
  waveformTake,
} from './waveform';
