// DTLS handshakes between two ends in one thread, with no socket between them.
import { setImmediate } from 'node:timers';
import { Dtls } from '../../streaming/transport/secure/dtls/dtls.js';

const PEER = { name: 'the other end', place: '', hasIce: true };

/** Makes two certificates and one handshake. Resolves with a function that closes both ends. */
export function shakeHands(): Promise<() => void> {
  return new Promise((resolve, reject) => {
    const end = (other: () => Dtls): Dtls => {
      const sender = (to: () => Dtls, from: () => Dtls) => (datagram: Buffer) =>
        void setImmediate(() => to().receive(datagram, { ...PEER, send: sender(from, to), confirm() {} }, 1));
      const dtls: Dtls = new Dtls({
        link: {
          sendRtp: ({ bytes }, length) => sender(other, () => dtls)(Buffer.from(bytes.subarray(0, length))),
          sendRtcp() {},
        },
        keyed() {
          const ends = [dtls, other()];
          if (ends.every(({ associations }) => associations[1].keys))
            resolve(() => ends.forEach((one) => one.leave(false)));
        },
        failed: (message) => reject(new Error(message)),
      });
      dtls.locate({ peers: { 1: PEER }, ringing: false });
      return dtls;
    };
    const offerer: Dtls = end(() => answerer);
    const answerer: Dtls = end(() => offerer);
    const answer = answerer.agree(offerer.offer(), false);
    if (answer) offerer.agree(answer, false);
  });
}
