// The kernel's shortcut exports.

export { inletAddress, inletBytes, inletClose, inletIsOpen, inletOpen } from './inlet';
export { outletAddress, outletBytes, outletOpen } from './outlet';
