import type { Address } from '../../model/media.js';
import { Emitter } from '../../util/emitter.js';
import { log } from '../../util/log.js';
import { PING } from '../message/framer.js';
import { formatHostPort } from '../message/uri.js';
import type { Flow, SipTransport } from '../stack/environment.js';

/** One whole message as it passed a socket. A repeat is a message of its own, and a keep-alive is none. */
export interface WireMessage {
  readonly direction: 'sent' | 'received';
  readonly transport: SipTransport;
  /** The socket's own address: on a connection that we opened, not the port that we listen on. */
  readonly local: Address;
  readonly remote: Address;
  /** Since 1970, with a fraction. */
  readonly timeMs: number;
  /** Without TLS's encryption, and unchecked. They may hold a digest or SDES keys. */
  readonly bytes: Buffer;
}

/** Shows an account's messages to whoever listens, each before the stack acts on it. */
export class Tap extends Emitter<{ message: [message: WireMessage] }> {
  note(
    direction: WireMessage['direction'],
    { transport, local, remote }: Pick<Flow, 'transport' | 'local' | 'remote'>,
    bytes: Buffer,
  ): void {
    if (bytes.length <= PING.length) return;
    const timeMs = performance.timeOrigin + performance.now();
    if (log.sip.debugs) {
      // The log gets the first line and no more, since the rest may be secret.
      const line = bytes.toString('utf8', 0, Math.min(bytes.indexOf(0x0a), 200)).trim();
      const verb = direction === 'sent' ? 'sent to' : 'got from';
      log.sip.debug(`${verb} ${transport} ${formatHostPort(remote)}: ${line}`);
    }
    this.emit('message', { direction, transport, local, remote, timeMs, bytes });
  }
}
