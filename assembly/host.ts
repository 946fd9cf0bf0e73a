// What the kernel asks of JavaScript: see streaming/kernel/host.ts. The first argument is the record whose owner
// is called. Any of these may throw, or close that record, whose memory then lasts until the kernel has returned.

/** A datagram that no shortcut takes. `moved` says that its source is not that of the last such one. */
export declare function datagram(socket: usize, data: usize, length: i32, waitedMs: f64, moved: bool): void;
/** Asks that the send queue be emptied. */
export declare function flush(sockets: usize): void;
