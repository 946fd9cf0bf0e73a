// What the kernel asks of JavaScript: see streaming/kernel/host.ts. The first argument is the record whose owner
// is called. Any of these may throw, or free that record, whose memory then lasts until the kernel has returned.

// Sockets.

/** A datagram that no inlet takes. `moved` says that its source is not that of the last such one. */
export declare function datagram(socket: usize, data: usize, length: i32, arrivalMs: f64, moved: bool): void;
/** Asks that the send queue be emptied. */
export declare function flush(sockets: usize): void;
/** The packet parsed last came through an inlet, and could not be used. */
export declare function refused(inlet: usize, verdict: i32): void;

// Time.

export declare function ring(timetable: usize, slot: i32, nowMs: f64): void;
/** An alarm has been set for before the next wake-up. */
export declare function wakeSooner(timetable: usize, atMs: f64): void;

// Receiving.

/** A new run of packets has begun. */
export declare function restarted(stream: usize): void;
/** Audio comes from another SSRC. */
export declare function metSource(receiver: usize): void;
export declare function codecChanged(receiver: usize, payloadType: i32): void;
/** The packet parsed last is a telephone event. */
export declare function keyEvent(receiver: usize, nowMs: f64): void;
export declare function heardKey(listener: usize, event: i32): void;
/** Returns whether it is to be called after the next frame too. */
export declare function reportKeys(listener: usize, nowMs: f64): bool;

// The decoders that are not the kernel's, each as in streaming/engine/audio/coder.ts.

export declare function packetMs(formats: usize, payloadType: i32, payload: usize, bytes: i32): f64;
/** The rate at which the next packet is to be decoded. */
export declare function nextRateHz(formats: usize, payloadType: i32): i32;
export declare function decode(
  formats: usize,
  payloadType: i32,
  payload: usize,
  bytes: i32,
  samples: usize,
  capacity: i32,
): i32;
/** The rate at which the decoder conceals a loss, or 0 if it cannot. */
export declare function concealingRateHz(formats: usize, payloadType: i32): i32;
export declare function conceal(
  formats: usize,
  payloadType: i32,
  samples: usize,
  count: i32,
  next: usize,
  nextBytes: i32,
): void;

// Playing.

/** Returns a waveform for this rate, in place of the last. */
export declare function newWaveform(buffer: usize, rateHz: i32): usize;
/** Returns this many bytes for a packet queue that has outgrown its place. */
export declare function newQueue(buffer: usize, bytes: i32): usize;
/** Returns this many bytes for a delay window that has outgrown its place, or 0 once the playout is freed. */
export declare function newWindow(playout: usize, bytes: i32): usize;
/** A payload's turn has come, and the port wants it. */
export declare function keep(
  buffer: usize,
  payloadType: i32,
  payload: usize,
  bytes: i32,
  timestamp: i32,
  durationMs: f64,
): void;
/** The shared frame holds what the sink's tape has no room for. */
export declare function play(playout: usize, count: i32, rateHz: i32): void;
/** The same for the sink on this wire. */
export declare function writeWired(wires: usize, wire: i32, count: i32, rateHz: i32): void;

// Sending.

/** Too much time has passed to catch up with. */
export declare function skipStall(sender: usize): void;
/** Gets the frame that the source's tape does not have. Returns what it got: see sender.ts. */
export declare function fetchFrame(sender: usize, fromMs: f64): i32;
/** Has the source on this wire fill the shared frame. */
export declare function readWired(wires: usize, wire: i32, count: i32, rateHz: i32): void;
/** Encodes the shared frame, in a codec that is not the kernel's. */
export declare function encode(sender: usize, payload: usize, capacityBytes: i32): i32;
/** The outlet is closed, so the sender's packet goes through the link. */
export declare function sendPacket(sender: usize, length: i32): void;

// SRTP.

/** Encrypts the keystream's counter blocks into its stream. */
export declare function encryptCounters(keystream: usize): void;
/** The transforms of a cipher that is not the kernel's. */
export declare function seal(cipher: usize, packet: usize, headerBytes: i32, length: i32, index: f64): void;
export declare function open(cipher: usize, packet: usize, headerBytes: i32, length: i32, index: f64): bool;
