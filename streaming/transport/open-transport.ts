import type { TransportKind } from '../../src/model/candidates.js';
import { InputError } from '../../src/util/input-error.js';
import { loadLibrary } from './datachannel/library.js';
import { RawPath } from './raw/raw-path.js';
import { SecureTransport } from './secure/secure-transport.js';
import type { OpenTransport, Path, PathOptions, PathReceiver, TransportOptions } from './transport.js';
import { forcedBackend, nativeBackend } from './udp/back-ends.js';

/** Makes a path, which opens no socket before `gather`. `receiver` gets every datagram that is not STUN or DTLS. */
export async function openPath(
  kind: TransportKind,
  receiver: PathReceiver,
  options: PathOptions,
): Promise<Path> {
  if (kind === 'raw') return new RawPath(receiver, options);
  const { IcePath } = await import('./ice/ice-path.js');
  return new IcePath(receiver, options);
}

/**
 * Refuses options that contradict each other, or that this machine cannot meet. Give `kind` when every call will be of that kind.
 * @throws InputError, saying why.
 */
export function checkTransportOptions(
  { encryption, keying, iceBackend, sockets }: TransportOptions,
  kind?: TransportKind,
): void {
  const forced = forcedBackend(sockets);
  if (forced && forced !== 'dgram') nativeBackend(forced);
  if (keying?.length === 0)
    throw new InputError('no keying is allowed: name sdes or dtls, or turn encryption off');
  if (iceBackend !== 'datachannel') return;
  if (kind === 'raw')
    throw new InputError('the datachannel back end is for ICE, and this transport is plain UDP');
  if (encryption === 'off' || (keying && !keying.includes('dtls')))
    throw new InputError(
      'the datachannel back end has no mode without DTLS: use dtls, or the werift back end',
    );
}

export const openTransport: OpenTransport = async (kind, receiver, options) => {
  checkTransportOptions(options);
  if (kind === 'ice' && options.iceBackend === 'datachannel') {
    const { DatachannelTransport } = await import('./datachannel/datachannel-transport.js');
    return new DatachannelTransport(await loadLibrary(), receiver, options);
  }
  return SecureTransport.open((receive) => openPath(kind, receive, options), receiver, options);
};
