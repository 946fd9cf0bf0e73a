// The kernel's srtp exports.

export { srtpCounters, srtpXor } from './counter';
export { srtpHmacInit, srtpSign, srtpVerify } from './hmac';
