// The kernel's srtp exports.

export { keystreamApply, keystreamBytes } from './counter';
export { srtpHmacInit, srtpSign, srtpVerify } from './hmac';
export {
  srtpAdd,
  srtpCount,
  srtpIsFresh,
  srtpOpen,
  srtpProtect,
  srtpSourceBytes,
  srtpUnprotect,
} from './source';
