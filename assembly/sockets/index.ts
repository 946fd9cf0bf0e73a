// The kernel's socket exports.

export { socketsBeginRead, socketsFlooded } from './arrival';
export * from './batch';
export * from './ring';
export {
  socketClose,
  socketDestination,
  socketFd,
  socketOpen,
  socketQueue,
  socketsBytes,
  socketsCountDrop,
  socketsDropped,
  socketsFirstSend,
  socketsHold,
  socketsInit,
  socketsIsHolding,
  socketSource,
  socketsTakeSends,
} from './sockets';
