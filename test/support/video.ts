// Video sessions in virtual time, and frames to send through them.
import { createHash } from 'node:crypto';
import { onTestFinished, vi } from 'vitest';
import { CodecNegotiation } from '../../streaming/codecs/negotiation.js';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { VideoSession } from '../../streaming/engine/video/video-session.js';
import { Block } from '../../streaming/kernel/block.js';
import { virtualEngine } from './engine.js';
import { seededRandom } from './random.js';

export const SPS = Buffer.of(0x67, 0x42, 0xc0, 0x1f, 0x99);
export const PPS = Buffer.of(0x68, 0xce, 0x3c);

/** For `beforeEach`: makes the times of RTCP, which move all that follows them, the same in every run. */
export function seedTheEngine() {
  const spy = vi.spyOn(Math, 'random').mockImplementation(seededRandom(1));
  return () => spy.mockRestore();
}

/** NAL units with the start codes that x264 gives them. */
export const annexB = (...units) =>
  Buffer.concat(
    units.flatMap((unit, i) => [
      Buffer.alloc(i === 0 || [7, 8].includes(unit[0] & 31) ? 3 : 2),
      Buffer.of(1),
      unit,
    ]),
  );

/** Frames at 25 a second with a codec's framing and random contents. */
export function fakeFrames(codec, count, { seed = 1, keyEvery = 25, maxBytes = 4000 } = {}) {
  const random = seededRandom(seed);
  const filler = (...lead) =>
    Buffer.from([...lead, ...Array.from({ length: 1 + maxBytes * random() ** 2 }, () => 4 + 251 * random())]);
  return Array.from({ length: count }, (_, i) => {
    const key = i % keyEvery === 0;
    const slices = () => [filler(key ? 0x65 : 0x41, 0x88), filler(key ? 0x65 : 0x41, 0x22)];
    const data =
      codec === 'VP8' ? filler(key ? 0x10 : 0x11) : annexB(...(key ? [SPS, PPS] : []), ...slices());
    return { data, key, timeMs: 40 * i };
  });
}

/** What we agree with an end that offers as we do, but for what is taken out. `without` may hold `rtx`. */
export async function videoAgreement(codec, { without = [], parameters = {}, minimumIntervalMs } = {}) {
  const offer = new CodecNegotiation('video', { codecs: [codec] }).offer();
  const codecs = offer.codecs
    .filter(({ name }) => !without.includes(name))
    .map((offered) => ({ ...offered, parameters: { ...offered.parameters, ...parameters } }));
  const feedback = offer.feedback.codecs.map(({ payloadType, messages }) => ({
    payloadType,
    minimumIntervalMs,
    messages: messages.filter(({ type, subtype }) => !without.includes(subtype || type)),
  }));
  const remote = { codecs, ssrcs: [], feedback: { avpf: true, codecs: feedback } };
  return (await new CodecNegotiation('video').accept(remote)).agreement;
}

/** A session that sends `frames` and receives, with a record of all that it does. Its owner closes it. */
export function openVideoParty(world, agreement, frames = [], options = {}) {
  const { clock, engine } = world;
  const block = new Block(PACKET_BLOCK_BYTES);
  const record = (list) => (packet, length) => {
    const bytes = Buffer.from(packet.bytes.subarray(0, length));
    self[list].push({ atMs: clock.now(), bytes });
    // As SRTP would.
    packet.bytes.fill(0xee);
    self.forward(bytes);
  };
  const source = {
    start: (settings) => self.settings.push(settings),
    read: () => self.queue.shift(),
    requestKeyFrame: () => self.events.push('key frame'),
    stop: () => self.events.push('stop'),
  };
  const sink = { write: (frame) => self.seen.push({ ...frame, atMs: clock.now() }) };
  const link = { sendRtp: record('sent'), sendRtcp: record('reports') };
  const session = new VideoSession(engine.scheduler, link, { source, sink }, options);
  const self = {
    clock,
    session,
    sink,
    queue: [...frames],
    sent: [],
    reports: [],
    seen: [],
    settings: [],
    events: [],
    forward(_bytes) {},
    deliver: (bytes) => session.receive(block, bytes.copy(block.bytes)),
    close() {
      session.close();
      block.free();
    },
  };
  for (const name of ['failed', 'parameterSets'])
    session.on(name, (text) => self.events.push(`${name} ${text}`));
  session.configure(agreement);
  session.setSending(true);
  session.setReceiving(true);
  return self;
}

/** The same, closed when the test ends. */
export function videoParty(agreement, frames = [], { world = virtualEngine(), ...options } = {}) {
  const party = openVideoParty(world, agreement, frames, options);
  onTestFinished(() => party.close());
  return Object.assign(party, { world });
}

/** Quick to compare, and short in a failure's message. */
export const digests = (frames) =>
  frames.map(({ data }) => createHash('md5').update(data).digest('hex').slice(0, 8));
