import { RawPath } from './raw/raw-path.js';
import type { Path, PathOptions, PathReceiver, TransportKind } from './transport.js';

/** Makes a path, which opens no socket before `gather`. `receiver` gets every datagram that is not STUN. */
export async function openPath(
  kind: TransportKind,
  receiver: PathReceiver,
  options: PathOptions,
): Promise<Path> {
  if (kind === 'raw') return new RawPath(receiver, options);
  const { IcePath } = await import('./ice/ice-path.js');
  return new IcePath(receiver, options);
}
