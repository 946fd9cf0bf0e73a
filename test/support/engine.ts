// Audio sessions in virtual time. Packets are built and read here, without the code under test.
import { onTestFinished } from 'vitest';
import { pcma, pcmu } from '../../streaming/codecs/g711.js';
import { g722 } from '../../streaming/codecs/g722.js';
import { l16 } from '../../streaming/codecs/l16.js';
import { Engine } from '../../streaming/engine/engine.js';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { Block } from '../../streaming/kernel/block.js';
import { VirtualClock } from '../../streaming/runtime/virtual-clock.js';
import { seededRandom } from './random.js';

export { VirtualClock };

export const codec = (payloadType, name, clockRateHz = 8000, parameters = {}) => ({
  payloadType,
  name,
  clockRateHz,
  channels: 1,
  parameters,
});
export const PCMU = codec(0, 'PCMU');
export const PCMA = codec(8, 'PCMA');
export const G722 = codec(9, 'G722');
/** Lossless, so that a test can compare samples. */
export const L16 = codec(96, 'L16');
export const EVENTS = codec(101, 'telephone-event');

const CODERS = { PCMU: pcmu, PCMA: pcma, G722: g722, L16: l16(8000) };

export const agreementOn = (codecs, rest = {}) => ({
  send: codecs,
  receive: codecs,
  remoteSsrcs: [],
  headerExtensions: [],
  ...rest,
});

export function rtpPacket({ payloadType, sequence, timestamp, ssrc = 0xfa12, marker = false, payload }) {
  const header = Buffer.from([0x80, payloadType | (marker ? 0x80 : 0), ...Array(10).fill(0)]);
  header.writeUInt16BE(sequence & 0xffff, 2);
  header.writeUInt32BE(timestamp >>> 0, 4);
  header.writeUInt32BE(ssrc >>> 0, 8);
  return Buffer.concat([header, Buffer.from(payload)]);
}

function readRtp(bytes, atMs) {
  const start = bytes[0] & 0x10 ? 16 + 4 * bytes.readUInt16BE(14) : 12;
  return {
    atMs,
    bytes,
    marker: bytes[1] > 127,
    payloadType: bytes[1] & 127,
    sequence: bytes.readUInt16BE(2),
    timestamp: bytes.readUInt32BE(4),
    ssrc: bytes.readUInt32BE(8),
    payload: bytes.subarray(start),
  };
}

export const l16Payload = (samples) => Buffer.from(Int16Array.from(samples).buffer).swap16();

export function noise(count, seed = 1) {
  const random = seededRandom(seed);
  return Int16Array.from({ length: count }, () => (random() - 0.5) * 16000);
}

/** The sum of sines, each given as `[hz, peak]`. */
export const sines = (ms, parts, rateHz = 8000) =>
  Int16Array.from({ length: (ms * rateHz) / 1000 }, (_, i) =>
    parts.reduce((sum, [hz, peak]) => sum + peak * Math.sin((2 * Math.PI * hz * i) / rateHz), 0),
  );

export function joined(parts) {
  const all = new Int16Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((at, part) => (all.set(part, at), at + part.length), 0);
  return all;
}

export const rms = (samples) => Math.sqrt(samples.reduce((sum, x) => sum + x * x, 0) / samples.length);

export function sourceOf(samples) {
  let at = 0;
  return {
    read(frame) {
      if (at + frame.length > samples.length) return false;
      frame.set(samples.subarray(at, (at += frame.length)));
      return true;
    },
  };
}

export function virtualEngine() {
  const clock = new VirtualClock();
  return { clock, engine: new Engine(clock) };
}

/** A session that sends and receives, with a record of all that it does. It is closed when the test ends. */
export function party({
  world = virtualEngine(),
  codecs = [L16, EVENTS],
  agreed = {},
  coders = {},
  port = {},
  options = {},
} = {}) {
  const { clock, engine } = world;
  const block = new Block(PACKET_BLOCK_BYTES);
  const copy = (packet, length) => Buffer.from(packet.bytes.subarray(0, length));
  const link = {
    sendRtp(packet, length) {
      self.sent.push(readRtp(copy(packet, length), clock.now()));
      self.forward(copy(packet, length));
    },
    sendRtcp(packet, length) {
      self.reports.push({ atMs: clock.now(), bytes: copy(packet, length) });
      self.forward(copy(packet, length));
    },
  };
  const sink = {
    write: (frame, rateHz) => self.frames.push({ atMs: clock.now(), rateHz, samples: frame.slice() }),
  };
  const session = engine.createAudioSession(link, { sink, ...port }, options);
  const self = {
    world,
    clock,
    session,
    sent: [],
    reports: [],
    frames: [],
    events: [],
    forward(_bytes) {},
    heard: () => joined(self.frames.map(({ samples }) => samples)),
    received: () => session.statistics().received,
    deliver: (bytes) => session.receive(block, bytes.copy(block.bytes)),
    configure: (list, rest = agreed) =>
      session.configure(agreementOn(list, rest), ({ name }) => coders[name] ?? CODERS[name]),
  };
  for (const name of ['flowing', 'quiet', 'failed', 'digit', 'toneStarted', 'toneEnded'])
    session.on(name, (...args) => self.events.push([name, ...args].join(' ')));
  self.configure(codecs);
  session.setSending(true);
  session.setReceiving(true);
  onTestFinished(() => {
    session.close();
    block.free();
  });
  return self;
}

/** Joins two parties. `delayMs` is asked for each packet; `Infinity` loses it. */
export function connect(a, b, delayMs = (_bytes) => 0.2) {
  for (const [from, to] of [
    [a, b],
    [b, a],
  ]) {
    from.forward = (bytes) => {
      const ms = delayMs(bytes);
      if (ms < Infinity) to.clock.at(to.clock.now() + ms, () => to.deliver(bytes));
    };
  }
}

/** A scripted sender of L16, whose fields a test may change between one `say` and the next. */
export function farEnd(listener) {
  const { clock } = listener;
  const far = {
    clock,
    ssrc: 0xfa12,
    sequence: 65500,
    timestamp: 2 ** 32 - 4000,
    packetMs: 20,
    /** For each packet, the delays of its copies. */
    delaysMs: (_index) => [1],
    count: 0,
    send(payloadType, payload, fields = {}) {
      const bytes = rtpPacket({ ...far, payloadType, payload, ...fields });
      far.sequence++;
      for (const ms of far.delaysMs(far.count++)) clock.at(clock.now() + ms, () => listener.deliver(bytes));
    },
    pause(ms) {
      far.timestamp += ms * 8;
      clock.advance(ms);
    },
    say(samples) {
      for (let at = 0; at < samples.length; at += far.packetMs * 8) {
        far.send(L16.payloadType, l16Payload(samples.subarray(at, at + far.packetMs * 8)));
        far.pause(far.packetMs);
      }
    },
  };
  return far;
}
