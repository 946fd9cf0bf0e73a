import type { Bus } from '../../src/bus/index.js';
import { tp } from '../../src/spec/index.js';
import { log, messageOf } from '../../src/util/log.js';
import { Failure } from '../call1/failure.js';

/** Tells the connection manager that a call's media is gone, which it could not tell by itself. Never rejects. */
export async function abandon(bus: Bus, busName: string, channel: string, message: string): Promise<void> {
  try {
    const peer = await bus.peer(busName);
    peer.close();
    const { reason } = Failure.from(message);
    const contents = await peer.proxy(channel, tp.Call).get('Contents');
    await Promise.all(contents.map((path) => peer.proxy(path, tp.ContentMedia).call('Fail', reason)));
  } catch (error) {
    log.debug(`${channel}: ${messageOf(error)}`);
  }
}
