// The kernel's io exports.
