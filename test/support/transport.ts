import { onTestFinished } from 'vitest';
import { openTransport } from '../../streaming/transport/open-transport.js';
import { NO_SERVERS } from './path.js';
import { until } from './process.js';
import { rtcpPacket, rtpPacket, sendOn } from './srtp.js';

/** A transport on loopback that notes what it hears, and keeps what signalling would tell the far end. */
export async function watchedTransport(kind, options = {}, open = openTransport) {
  const heard = [];
  const events = [];
  const receiver = (packet, length) => heard.push(Buffer.from(packet.bytes.subarray(0, length))) > 0;
  const transport = await open(kind, receiver, { addresses: ['127.0.0.1'], ...options });
  onTestFinished(() => transport.close());
  const end = {
    transport,
    heard,
    events,
    candidates: [],
    gathered: false,
    sees: (pattern) =>
      until(
        () => `${pattern} among ${events.join('; ')}`,
        () => events.some((event) => pattern.test(event)),
      ),
  };
  transport.on('credentials', (credentials) =>
    Object.assign(end, { credentials, candidates: [], gathered: false }),
  );
  transport.on('candidates', (candidates) => end.candidates.push(...candidates));
  transport.on('gathered', () => (end.gathered = true));
  transport.on('rekeyed', (security) => (end.security = security));
  for (const name of ['state', 'failed']) transport.on(name, (...args) => events.push(args.join(' ')));
  return end;
}

/** Tells `to` where `from` is. */
export async function signal(from, to, controlling) {
  await until('candidates', () => from.gathered);
  const { candidates, credentials } = from;
  to.transport.setEndpoint('far', { candidates: [...candidates], credentials, controlling, iceLite: false });
}

/** An offer and an answer. `tamper` may change the answer's keying on its way. */
export async function offerAndAnswer(a, b, tamper = (security) => security) {
  a.security = await a.transport.negotiateSecurity();
  a.transport.gather(NO_SERVERS);
  await signal(a, b, false);
  b.security = await b.transport.negotiateSecurity(a);
  b.transport.gather(NO_SERVERS);
  await signal(b, a, true);
  a.security = await a.transport.negotiateSecurity({ security: await tamper(b.security) });
}

/** Sends fresh packets until one arrives unchanged. */
export function carries(from, to, nextPacket) {
  const sent = [];
  return until(
    () => `a packet; events: ${from.events.join('; ')} / ${to.events.join('; ')}`,
    () => {
      sent.push(nextPacket());
      sendOn(from.transport, sent.at(-1));
      return to.heard.some((heard) => sent.some((packet) => packet.equals(heard)));
    },
  );
}

let sequence = 0;

export async function expectMedia(a, b) {
  for (const [from, to, ssrc] of [
    [a, b, 1],
    [b, a, 2],
  ]) {
    to.heard.length = 0;
    await carries(from, to, () =>
      rtpPacket(sequence++, { ssrc, payloadType: 111, payload: Buffer.alloc(1932, sequence) }),
    );
    await carries(from, to, () => rtcpPacket(ssrc));
  }
}
