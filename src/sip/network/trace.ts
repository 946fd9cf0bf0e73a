import { log } from '../../util/log.js';
import { formatHostPort } from '../message/uri.js';
import type { Flow } from '../stack/environment.js';

/** Logs the first line of a message, and no more: the rest may hold a digest or SDES keys. */
export function trace(verb: 'sent to' | 'got from', { transport, remote }: Flow, bytes: Buffer): void {
  const line = bytes.toString('utf8', 0, Math.min(bytes.indexOf('\n'), 200)).trim();
  if (line) log.sip.debug(`${verb} ${transport} ${formatHostPort(remote)}: ${line}`);
}
