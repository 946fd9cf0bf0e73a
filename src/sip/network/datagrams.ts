import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import type { DatagramBinder, DatagramReceiver, DatagramSocket } from '../../model/datagram-socket.js';
import type { Address } from '../../model/media.js';
import { log, messageOf } from '../../util/log.js';
import { PING } from '../message/framer.js';
import type { Flow } from '../stack/environment.js';
import { plainAddress, type LocalAddress } from './local-address.js';
import type { Tap } from './tap.js';

/** Room for a burst of calls while the event loop is busy. */
const RECEIVE_BUFFER_BYTES = 1 << 20;

let bindWildcard: DatagramBinder | undefined;

/**
 * Lets accounts that listen on every address, at a port of the user's choice, answer from the address that was
 * called. That takes native calls, which this layer does not make.
 */
export function useWildcardSockets(binder: DatagramBinder): void {
  bindWildcard = binder;
}

const bindPlain: DatagramBinder = async ({ host, port }, recvBufferSize, receive) => {
  const socket = createSocket({ type: isIPv4(host) ? 'udp4' : 'udp6', recvBufferSize });
  try {
    await once(socket.bind(port, host), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on('error', (error) => log.sip.debug(`SIP over UDP: ${error.message}`));
  socket.on('message', (bytes, from) => receive(bytes, { host: from.address, port: from.port }));
  return {
    address: { host, port: socket.address().port },
    send: (bytes, to) => socket.send(bytes, to.port, to.host),
    // `send` looks its address up on a later tick, and would lose a last response to an earlier close.
    close: () => void setImmediate(() => socket.close()),
  };
};

/** The one UDP socket of an account. */
export class Datagrams {
  readonly #local: LocalAddress;
  readonly #tap: Tap;
  readonly #onMessage: (bytes: Buffer, flow: Flow) => void;
  #socket?: DatagramSocket;

  constructor(local: LocalAddress, tap: Tap, onMessage: (bytes: Buffer, flow: Flow) => void) {
    this.#local = local;
    this.#tap = tap;
    this.#onMessage = onMessage;
  }

  /** Unset while there is no socket. */
  get port(): number | undefined {
    return this.#socket?.address.port;
  }

  async bind(address: Address): Promise<void> {
    const bind = (binder: DatagramBinder): Promise<DatagramSocket> =>
      binder(address, RECEIVE_BUFFER_BYTES, this.#receive);
    // A port that the system chose is known only to those we have told, along with the address that we send from.
    if (bindWildcard && !this.#local.fixed && address.port !== 0) {
      this.#socket = await bind(bindWildcard).catch((error: unknown) => {
        log.sip.debug(`responses leave from the address that the system chooses: ${messageOf(error)}`);
        return undefined;
      });
    }
    this.#socket ??= await bind(bindPlain);
  }

  async flowTo(remote: Address): Promise<Flow> {
    if (!this.#socket) throw new Error('UDP is off');
    return this.#flow(remote, await this.#local.toward(remote.host));
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  readonly #receive: DatagramReceiver = (bytes, from, to) => {
    if (bytes.length <= PING.length) return;
    const remote = { host: plainAddress(from.host), port: from.port };
    const deliver = (flow: Flow): void => {
      this.#tap.note('received', flow, bytes);
      this.#onMessage(bytes, flow);
    };
    const host = to ? plainAddress(to) : this.#local.fixed;
    if (host) return deliver(this.#flow(remote, host, to));
    this.flowTo(remote).then(deliver, (error) =>
      log.sip.debug(`a datagram from ${remote.host} cannot be answered: ${messageOf(error)}`),
    );
  };

  #flow(remote: Address, localHost: string, from?: string): Flow {
    const isMapped = this.#socket?.address.host === '::' && isIPv4(remote.host);
    const host = isMapped ? `::ffff:${remote.host}` : remote.host;
    const local = { host: localHost, port: this.port ?? 0 };
    const send = (bytes: Buffer, port = remote.port): void => {
      if (!this.#socket || port === 0) return;
      this.#tap.note('sent', { transport: 'udp', local, remote: { host: remote.host, port } }, bytes);
      this.#socket.send(bytes, { host, port }, from);
    };
    return {
      transport: 'udp',
      local,
      remote,
      closed: false,
      send,
      ping: () => send(PING),
      onClose: () => () => {},
    };
  }
}
