// What the drivers share in talking to a connection manager.
import { BusError, relayFromWire, type Value } from '../../src/spec/index.js';
import { log, messageOf } from '../../src/util/log.js';
import type { MediaDescription } from '../../src/util/media.js';
import type { Servers } from '../transport/transport.js';

/** Whether a call failed because its object has gone, in which case a signal says so too. */
export function isGone(error: unknown): boolean {
  return (
    error instanceof BusError &&
    /\.(Unknown(Method|Object|Interface)|ServiceUnknown|Disconnected)$/.test(error.errorName)
  );
}

/** For a report that may cross a change of state on the way, so that an error in reply means nothing. */
export function tell(call: Promise<unknown>): void {
  call.catch((error: unknown) => log.debug(`the connection manager refused a report: ${messageOf(error)}`));
}

export function serversOf(properties: {
  STUNServers?: Value<'a(sq)'>;
  RelayInfo?: Value<'aa{sv}'>;
}): Servers {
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
