// The kernel's srtp exports.
