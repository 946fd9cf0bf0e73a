// `telepathy-media`: the streaming API. See docs/library.md.
export { connectBus, MemoryBus, type Bus } from '../src/bus/index.js';
export { InputError } from '../src/util/input-error.js';
export { setLog, type LogRecord, type LogScope, type LogSettings } from '../src/util/log.js';
export { registerCodec, type CustomCodec } from './codecs/register.js';
export type {
  AudioSink,
  AudioSource,
  EncodedAudio,
  EncodedAudioSink,
  EncodedAudioSource,
  ReceivedAudio,
} from './engine/audio/port.js';
export type {
  ReceivedVideoFrame,
  VideoFrame,
  VideoLimits,
  VideoSettings,
  VideoSink,
  VideoSource,
} from './engine/video/port.js';
export { PcmInput } from './io/pcm-input.js';
export { PcmOutput } from './io/pcm-output.js';
export { attach } from './attach.js';
export type {
  AttachOptions,
  Call,
  CallEvents,
  CallResult,
  CallStateName,
  StreamReport,
} from './media/call.js';
export { Handler, type HandledChannel, type HandlerLimits } from './handler.js';
