// The kernel's codecs exports.
