import { expect, onTestFinished } from 'vitest';
import { l16 } from '../../streaming/codecs/l16.js';
import { sharedEngine } from '../../streaming/runtime/shared-engine.js';
import { openTransport } from '../../streaming/transport/open-transport.js';
import { agreementOn, L16 } from './engine.js';
import { until } from './process.js';
import { isRtcp } from './srtp.js';
import { watchedTransport } from './transport.js';

const LEVEL = 1234;

/** A watched transport with an audio session on it. `slow` counts the RTP packets that JavaScript carried. */
export async function watchedStream(kind, options, engine = sharedEngine()) {
  const slow = { sent: 0, received: 0 };
  const receive = (packet, length) => {
    if (!isRtcp(packet.bytes)) slow.received++;
    return session.receive(packet, length);
  };
  const end = await watchedTransport(kind, options, (_, __, all) => openTransport(kind, receive, all));
  const { transport } = end;
  const sendRtp = transport.sendRtp.bind(transport);
  transport.sendRtp = (packet, length) => (slow.sent++, sendRtp(packet, length));
  let intactFrames = 0;
  const sink = { write: (frame) => void (intactFrames += Number(frame.every((sample) => sample === LEVEL))) };
  const source = { read: (frame) => (frame.fill(LEVEL), true) };
  const session = engine.createAudioSession(transport, { source, sink }, options);
  onTestFinished(() => session.close());
  const sessionEvents = [];
  for (const name of ['flowing', 'quiet', 'failed'])
    session.on(name, (...args) => sessionEvents.push([name, ...args].join(' ')));
  session.configure(agreementOn([L16]), () => l16(8000));
  session.setSending(true);
  session.setReceiving(true);
  const received = () => session.statistics().received;
  return Object.assign(end, { slow, sink, sessionEvents, received, intactFrames: () => intactFrames });
}

/** Waits until sound has gone both ways for a while with no help from JavaScript. */
export async function expectShortcuts(...ends) {
  const slowCount = () => ends.reduce((sum, { slow }) => sum + slow.sent + slow.received, 0);
  let since;
  await until(
    () => `the shortcuts: ${JSON.stringify(ends.map(({ slow }) => slow))}`,
    () => {
      if (since?.slow !== slowCount())
        since = { slow: slowCount(), frames: ends.map((end) => end.intactFrames()) };
      return ends.every((end, index) => end.intactFrames() >= since.frames[index] + 10);
    },
  );
  for (const end of ends) expect(end.received()).toMatchObject({ invalid: 0, duplicates: 0 });
}
