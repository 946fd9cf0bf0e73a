// The kernel's video exports.
