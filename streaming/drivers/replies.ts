// What the drivers share in talking to a connection manager.
import type { MediaDescription } from '../../src/model/media.js';
import { BusError, relayFromWire, type Value } from '../../src/spec/index.js';
import { log, messageOf } from '../../src/util/log.js';
import type { IceServers } from '../transport/transport.js';

/** Of a far end. The oldest are dropped. */
export const MAX_REMEMBERED_CANDIDATES = 128;

/** Whether a call failed because its object has gone, in which case a signal says so too. */
export function isGone(error: unknown): boolean {
  return (
    error instanceof BusError &&
    /\.(Unknown(Method|Object|Interface)|ServiceUnknown|Disconnected)$/.test(error.errorName)
  );
}

/** For a report that may cross a change of state on the way, so that an error in reply means nothing. */
export function tell(call: Promise<unknown>): void {
  call.catch((error: unknown) =>
    log.media.debug(`the connection manager refused a report: ${messageOf(error)}`),
  );
}

export function serversOf(properties: {
  STUNServers?: Value<'a(sq)'>;
  RelayInfo?: Value<'aa{sv}'>;
}): IceServers {
  const { STUNServers = [], RelayInfo = [] } = properties;
  return {
    stun: STUNServers.map(([host, port]) => ({ host, port })),
    relays: RelayInfo.flatMap((info) => relayFromWire(info) ?? []),
  };
}

export function noCommonCodec(remote: MediaDescription): string {
  const names = remote.codecs.map(({ name, payloadType }) => name || payloadType).join(', ');
  return `no codec in common: the far end has ${names || 'none'}`;
}
