// The kernel's engine exports.
