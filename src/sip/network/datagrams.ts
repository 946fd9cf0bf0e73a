import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import type { Address } from '../../model/media.js';
import { log, messageOf } from '../../util/log.js';
import { PING } from '../message/framer.js';
import type { Flow } from '../stack/environment.js';
import { plainAddress, type LocalAddress } from './local-address.js';
import type { Tap } from './tap.js';

/** Room for a burst of calls while the event loop is busy. */
const RECEIVE_BUFFER_BYTES = 1 << 20;

/** The one UDP socket of an account. */
export class Datagrams {
  readonly port: number;
  readonly #socket: Socket;
  readonly #host: string;
  readonly #local: LocalAddress;
  readonly #tap: Tap;
  #closed = false;

  private constructor(
    socket: Socket,
    local: LocalAddress,
    tap: Tap,
    receive: (bytes: Buffer, flow: Flow) => void,
  ) {
    this.#tap = tap;
    this.#socket = socket;
    this.#local = local;
    ({ address: this.#host, port: this.port } = socket.address());
    socket.on('error', (error) => log.sip.debug(`SIP over UDP: ${error.message}`));
    socket.on('message', (bytes, { address, port }) => {
      if (bytes.length <= PING.length) return;
      this.flowTo({ host: plainAddress(address), port }).then(
        (flow) => {
          tap.note('received', flow, bytes);
          receive(bytes, flow);
        },
        (error) => log.sip.debug(`a datagram from ${address} cannot be answered: ${messageOf(error)}`),
      );
    });
  }

  static async bind(
    { host, port }: Address,
    local: LocalAddress,
    tap: Tap,
    receive: (bytes: Buffer, flow: Flow) => void,
  ): Promise<Datagrams> {
    const socket = createSocket({
      type: isIPv4(host) ? 'udp4' : 'udp6',
      recvBufferSize: RECEIVE_BUFFER_BYTES,
    });
    try {
      await once(socket.bind(port, host), 'listening');
    } catch (error) {
      socket.close();
      throw error;
    }
    return new Datagrams(socket, local, tap, receive);
  }

  async flowTo(remote: Address): Promise<Flow> {
    const host = await this.#local.toward(remote.host);
    const destination = this.#host === '::' && isIPv4(remote.host) ? `::ffff:${remote.host}` : remote.host;
    const send = (bytes: Buffer, port = remote.port): void => {
      if (this.#closed || port === 0) return;
      this.#tap.note('sent', { ...flow, remote: { ...remote, port } }, bytes);
      this.#socket.send(bytes, port, destination);
    };
    const local = { host, port: this.port };
    const flow: Flow = {
      transport: 'udp',
      local,
      remote,
      closed: false,
      send,
      ping: () => send(PING),
      onClose: () => () => {},
    };
    return flow;
  }

  close(): void {
    this.#closed = true;
    // `send` looks its address up on a later tick, and would lose a last response to an earlier close.
    setImmediate(() => this.#socket.close());
  }
}
