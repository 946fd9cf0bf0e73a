import type { PacketReceiver } from '../engine/link.js';
import { RawPath } from './raw/raw-path.js';
import type { Path, PathOptions, TransportKind } from './transport.js';

/** Makes a path, which opens no socket before `gather`. `receiver` gets every datagram that is not STUN. */
export async function openPath(
  kind: TransportKind,
  receiver: PacketReceiver,
  options: PathOptions,
): Promise<Path> {
  if (kind === 'raw') return new RawPath(receiver, options);
  throw new Error('ICE is not available yet');
}
