// The kernel's engine exports.

export { codingCount, codingDecode, codingEncode } from './coding';
export { dualToneWrite, eventRead, eventWrite } from './dtmf';
export { formatsBytes, formatsSet } from './formats';
export { frameCapacity, frameStart } from './frame';
export {
  incomingAccept,
  incomingArrivalMsOf,
  incomingBytes,
  incomingCopiesOf,
  incomingInit,
  incomingMeasureJitter,
  incomingPassOver,
} from './incoming-stream';
export { keyListenerBytes, keyListenerIsPressed } from './key-listener';
export { levelDecibels, levelPower, levelProcess } from './level';
export { outgoingStamp, outgoingTimestampAt } from './outgoing-stream';
export { jitterBufferBytes, jitterBufferInit } from './playout/jitter-buffer';
export {
  playoutBytes,
  playoutInit,
  playoutMaxWaitMs,
  playoutStop,
  playoutTimeOf,
  playoutWaitMs,
} from './playout/playout';
export { waveformBytes } from './playout/waveform';
export { receiverBytes, receiverInit, receiverOverdueMs, receiverTake } from './receiver';
export { rtpHeader, rtpParse } from './rtp';
export { senderBytes, senderInit } from './sender';
export * from './tick';
export {
  timetableAssign,
  timetableAwait,
  timetableBytes,
  timetableInit,
  timetableIsStalled,
  timetableResize,
  timetableSet,
  timetableSlotBytes,
  timetableStalledMs,
} from './timetable';
